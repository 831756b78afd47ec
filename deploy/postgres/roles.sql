-- Creates Procura's database and its three roles. Run it once, as a superuser, with psql 15 or later.
-- `procura migrate --server-role procura_server` then makes the tables and grants the server its part of them.
\set ON_ERROR_STOP on
\getenv owner_password POSTGRES_OWNER_PASSWORD
\getenv server_password POSTGRES_SERVER_PASSWORD
\getenv backup_password POSTGRES_BACKUP_PASSWORD

BEGIN;
-- Only for migrations and restores: an owner can turn off the triggers that guard the log.
CREATE ROLE procura_owner LOGIN PASSWORD :'owner_password';
CREATE ROLE procura_server LOGIN PASSWORD :'server_password';
CREATE ROLE procura_backup LOGIN PASSWORD :'backup_password';
COMMIT;

CREATE DATABASE procura OWNER procura_owner ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE procura FROM PUBLIC;
GRANT CONNECT ON DATABASE procura TO procura_server, procura_backup;

\connect procura
ALTER SCHEMA public OWNER TO procura_owner;
REVOKE CREATE ON SCHEMA public FROM PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE procura_owner GRANT SELECT ON TABLES TO procura_backup;
ALTER DEFAULT PRIVILEGES FOR ROLE procura_owner GRANT SELECT ON SEQUENCES TO procura_backup;
