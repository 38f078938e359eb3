-- A database as the first release of the notes app left it. The password is "a long password".

create table if not exists settings (
	name text primary key,
	value text not null
);

create table if not exists users (
	id integer primary key generated always as identity,
	name text not null,
	-- The name in lower case, so that two people cannot differ by case alone.
	handle text not null unique,
	password_hash text not null
);

create table if not exists notes (
	id integer primary key generated always as identity,
	author_id integer not null references users,
	title text not null,
	body text not null,
	version integer not null default 1,
	updated_at timestamptz not null default now()
);
create index if not exists notes_by_time on notes (updated_at desc, id desc);

create table if not exists attachments (
	id integer primary key generated always as identity,
	note_id integer not null references notes on delete cascade,
	name text not null,
	type text not null,
	content bytea not null
);
create index if not exists attachments_by_note on attachments (note_id);

insert into users (name, handle, password_hash)
	values ('Old', 'old', 'X2bpeKIU0a4bepajfa6WJg:q3OAculzYLrKnx0FlkmpRmDwM2OOqfwSK4IstbC_P3g');
insert into notes (author_id, title, body) values (1, 'From before', 'Still here');
insert into attachments (note_id, name, type, content) values (1, 'cat.png', 'image/png', 'picture');
