-- A database and an owner for each service. Run it once with psql, as a
-- superuser, with the three passwords in the environment.
\set ON_ERROR_STOP on
\getenv keys_password POSTGRES_KEYS_PASSWORD
\getenv content_password POSTGRES_CONTENT_PASSWORD
\getenv dispatcher_password POSTGRES_DISPATCHER_PASSWORD

CREATE ROLE quoin_keys LOGIN PASSWORD :'keys_password';
CREATE ROLE quoin_content LOGIN PASSWORD :'content_password';
CREATE ROLE quoin_dispatcher LOGIN PASSWORD :'dispatcher_password';

CREATE DATABASE quoin_keys OWNER quoin_keys ENCODING 'UTF8' TEMPLATE template0;
CREATE DATABASE quoin_content OWNER quoin_content ENCODING 'UTF8' TEMPLATE template0;
CREATE DATABASE quoin_dispatcher OWNER quoin_dispatcher ENCODING 'UTF8' TEMPLATE template0;

-- By default every role may connect to every database.
REVOKE ALL ON DATABASE quoin_keys, quoin_content, quoin_dispatcher FROM PUBLIC;
