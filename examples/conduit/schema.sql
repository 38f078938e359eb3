create table if not exists users (
	id serial primary key,
	username text not null constraint username unique,
	email text not null constraint email unique,
	password text not null,
	bio text,
	image text
);
create table if not exists follows (
	follower int references users,
	followed int references users,
	primary key (follower, followed)
);
create table if not exists articles (
	id serial primary key,
	slug text not null unique,
	title text not null,
	description text not null,
	body text not null,
	"tagList" text[] not null,
	"createdAt" timestamptz not null default now(),
	"updatedAt" timestamptz not null default now(),
	author_id int not null references users
);
create table if not exists favorites (
	user_id int references users,
	article_id int references articles on delete cascade,
	primary key (user_id, article_id)
);
create table if not exists comments (
	id serial primary key,
	body text not null,
	"createdAt" timestamptz not null default now(),
	"updatedAt" timestamptz not null default now(),
	article_id int not null references articles on delete cascade,
	author_id int not null references users
);

-- A user and the articles as `viewer` sees them. A stranger is null.
create or replace function profile(who int, viewer int) returns json language sql stable as $$
	select json_build_object('username', username, 'bio', bio, 'image', image,
		'following', exists (select from follows where follower = viewer and followed = who))
	from users where id = who
$$;
create or replace function articles_for(viewer int) returns table (
	id int, slug text, title text, description text, body text, "tagList" text[], "createdAt" timestamptz,
	"updatedAt" timestamptz, author_id int, author json, favorited boolean, "favoritesCount" bigint
) language sql stable as $$
	select a.*, profile(a.author_id, viewer),
		exists (select from favorites where article_id = a.id and user_id = viewer),
		(select count(*) from favorites where article_id = a.id)
	from articles a
$$;
