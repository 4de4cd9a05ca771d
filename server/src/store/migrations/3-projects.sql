-- The names have a prefix, since release 1 may share its database with another program.

CREATE TABLE coxml_projects (
    id      BIGINT PRIMARY KEY,
    name    TEXT NOT NULL,
    created BIGINT NOT NULL,
    deleted BIGINT
);

CREATE UNIQUE INDEX coxml_project_names ON coxml_projects (name) WHERE deleted IS NULL;

-- A project's folders and files. A document also has a row in the table of documents, named PROJECT/PATH.
CREATE TABLE coxml_entries (
    id       BIGINT PRIMARY KEY, -- the document's, if it is one
    project  BIGINT NOT NULL REFERENCES coxml_projects ON DELETE CASCADE,
    document BIGINT REFERENCES documents ON DELETE CASCADE,
    folder   TEXT NOT NULL,
    path     TEXT NOT NULL,
    kind     TEXT NOT NULL,
    created  BIGINT NOT NULL,
    size     BIGINT NOT NULL,    -- of the file as it was added
    checksum BIGINT NOT NULL,    -- likewise
    deleted  BIGINT              -- the number of the event that deleted it
);

CREATE UNIQUE INDEX coxml_entry_paths ON coxml_entries (project, path) WHERE deleted IS NULL;

CREATE INDEX coxml_entry_folders ON coxml_entries (project, folder);

CREATE INDEX coxml_entry_documents ON coxml_entries (document);

CREATE INDEX coxml_entries_in_trash ON coxml_entries (project, deleted) WHERE deleted IS NOT NULL;

-- The files that are not documents. They never change: a new upload is a new entry.
CREATE TABLE coxml_files (
    entry    BIGINT PRIMARY KEY REFERENCES coxml_entries ON DELETE CASCADE,
    checksum BIGINT NOT NULL,
    bytes    BYTEA NOT NULL
);

-- Every change to a project's tree.
CREATE TABLE coxml_events (
    project     BIGINT NOT NULL REFERENCES coxml_projects ON DELETE CASCADE,
    number      BIGINT NOT NULL,
    time        BIGINT NOT NULL,
    author      TEXT NOT NULL,
    action      TEXT NOT NULL,
    path        TEXT NOT NULL,
    former_path TEXT,
    PRIMARY KEY (project, number)
);

CREATE INDEX coxml_event_former_paths ON coxml_events (former_path) WHERE former_path IS NOT NULL;

-- These are not in the table of links, where release 1 would take one with no document for the admin token.
CREATE TABLE coxml_project_links (
    project BIGINT NOT NULL REFERENCES coxml_projects ON DELETE CASCADE,
    id      BIGINT PRIMARY KEY,
    role    TEXT NOT NULL,
    author  TEXT,
    created BIGINT NOT NULL,
    expires BIGINT,
    hash    BYTEA NOT NULL UNIQUE
)
