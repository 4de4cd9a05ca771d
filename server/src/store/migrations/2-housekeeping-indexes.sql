-- Housekeeping looks for these few documents again and again, among all the others.
CREATE INDEX documents_to_collect ON documents (modified) WHERE settled = 0 AND deleted IS NULL;

CREATE INDEX documents_in_trash ON documents (deleted) WHERE deleted IS NOT NULL
