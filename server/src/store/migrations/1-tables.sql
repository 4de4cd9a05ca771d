-- Times are Unix seconds.

-- The oldest format that a program must know in order to use this database. Migrations only add, so it stays 1.
CREATE TABLE format (version BIGINT PRIMARY KEY);

INSERT INTO format VALUES (1);

CREATE TABLE documents (
    id       BIGINT PRIMARY KEY, -- the replica's generation
    name     TEXT NOT NULL,
    created  BIGINT NOT NULL,
    modified BIGINT NOT NULL,
    deleted  BIGINT,
    length   BIGINT NOT NULL,
    settled  BIGINT NOT NULL,    -- 1 if there is nothing left to collect
    sequence BIGINT NOT NULL,    -- where the log ends, so that a lost end shows
    digest   BIGINT NOT NULL
);

CREATE UNIQUE INDEX document_names ON documents (name) WHERE deleted IS NULL;

-- A document's first row is a snapshot.
CREATE TABLE log (
    document BIGINT NOT NULL REFERENCES documents ON DELETE CASCADE,
    sequence BIGINT NOT NULL,
    bytes    BYTEA NOT NULL,
    PRIMARY KEY (document, sequence)
);

-- A named version holds the whole file, so that it outlives collection.
CREATE TABLE versions (
    document BIGINT NOT NULL REFERENCES documents ON DELETE CASCADE,
    label    TEXT NOT NULL,
    version  TEXT NOT NULL,
    author   TEXT NOT NULL,
    time     BIGINT NOT NULL,
    checksum BIGINT NOT NULL,
    bytes    BYTEA NOT NULL,
    PRIMARY KEY (document, label)
);

-- Each upload gets a new random stamp, by which relays notice that their cached schemas are out of date.
CREATE TABLE schemas (
    path     TEXT PRIMARY KEY,
    stamp    BIGINT NOT NULL,
    checksum BIGINT NOT NULL,
    bytes    BYTEA NOT NULL
);

-- The schema that somebody chose for a document.
CREATE TABLE bindings (
    document BIGINT PRIMARY KEY REFERENCES documents ON DELETE CASCADE,
    path     TEXT NOT NULL
);

-- Each document as it was when last found valid.
CREATE TABLE valid_files (
    document BIGINT PRIMARY KEY REFERENCES documents ON DELETE CASCADE,
    clock    BIGINT NOT NULL,
    version  TEXT NOT NULL,
    checksum BIGINT NOT NULL,
    bytes    BYTEA NOT NULL
);

-- The admin token is the link with no document.
CREATE TABLE links (
    document BIGINT REFERENCES documents ON DELETE CASCADE,
    id       BIGINT PRIMARY KEY,
    role     TEXT NOT NULL,
    author   TEXT,
    created  BIGINT NOT NULL,
    expires  BIGINT,
    hash     BYTEA NOT NULL UNIQUE
);

CREATE INDEX document_links ON links (document)
