-- Runs on every start. The lock makes processes that start together take turns.
select pg_advisory_xact_lock(hashtext('notes schema'));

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

-- Columns that came later. Altering a table blocks its readers, so it must not happen on every start.
do $$ begin
	if not exists (select from pg_attribute where attrelid = 'notes'::regclass and attname = 'fingerprint') then
		alter table notes add fingerprint text unique;
		-- Empty for files that were attached before.
		alter table attachments add uploader_id integer references users;
	end if;
end $$;
