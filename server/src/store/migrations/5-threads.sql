-- A thread is its bytes. The other columns repeat what lists of a project's threads need.
CREATE TABLE coxml_threads (
    document BIGINT NOT NULL REFERENCES documents ON DELETE CASCADE,
    id       BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    kind     TEXT NOT NULL,
    state    TEXT NOT NULL,
    time     BIGINT NOT NULL, -- of the last thing that was done in it
    author   TEXT NOT NULL,   -- likewise
    excerpt  TEXT NOT NULL,
    people   TEXT NOT NULL,   -- the names of those whom it concerns, each between line breaks, and what follows each @
    bytes    BYTEA NOT NULL,
    PRIMARY KEY (document, id)
);

CREATE INDEX coxml_thread_revisions ON coxml_threads (document, revision);

CREATE INDEX coxml_open_threads ON coxml_threads (document, kind) WHERE state = 'open';

CREATE INDEX coxml_thread_times ON coxml_threads (time);

-- The links that may comment. The table of links has them as view links, since release 1 fails on any other role.
CREATE TABLE coxml_comment_links (link BIGINT PRIMARY KEY REFERENCES links ON DELETE CASCADE)
