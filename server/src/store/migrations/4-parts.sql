-- Only SQLite uses these two. It has one writer, which would be busy for too long with a large value in one piece.
CREATE TABLE coxml_parts (
    reference BIGINT NOT NULL,
    number    BIGINT NOT NULL,
    bytes     BYTEA NOT NULL,
    PRIMARY KEY (reference, number)
);

-- The values that no row refers to: not yet, or not any more.
CREATE TABLE coxml_unused_parts (reference BIGINT PRIMARY KEY)
