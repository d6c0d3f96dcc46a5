-- Who may come in, and what they did. People and tokens are switched off and never deleted, so a
-- service that has asked for a sign-in once goes on asking.
CREATE TABLE people (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    folded_name text NOT NULL UNIQUE,
    role text NOT NULL,
    password_hash text,
    identity text UNIQUE, -- the issuer and the subject at an OpenID provider
    disabled boolean NOT NULL DEFAULT false,
    signed_in timestamptz
);

-- A token from the tokens file has a row only once it has been withdrawn.
CREATE TABLE tokens (
    digest text PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL,
    made timestamptz NOT NULL DEFAULT now(),
    withdrawn boolean NOT NULL DEFAULT false
);
CREATE UNIQUE INDEX tokens_in_use ON tokens (name) WHERE NOT withdrawn;

CREATE TABLE sessions (
    digest text PRIMARY KEY,
    person bigint REFERENCES people,
    token text,
    expires timestamptz NOT NULL
);

CREATE TABLE activity (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    time timestamptz NOT NULL DEFAULT now(),
    name text NOT NULL,
    role text,
    what text NOT NULL,
    refused boolean NOT NULL,
    about_access boolean NOT NULL
);
CREATE INDEX activity_by_name ON activity (name, id);
