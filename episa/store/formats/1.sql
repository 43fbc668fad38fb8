-- Format 1. A released file here never changes: the next format is a new file, which is also its migration.

-- What cannot be made again.

CREATE TABLE settings (name TEXT PRIMARY KEY, value) WITHOUT ROWID;

CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    -- The record's part of its IRIs: its identity, and also its digest if it shares that identity.
    key TEXT NOT NULL UNIQUE,
    identity TEXT NOT NULL,
    digest TEXT NOT NULL,
    dataset TEXT NOT NULL,
    source TEXT NOT NULL,  -- the file, as it was given
    path TEXT NOT NULL,    -- and in full
    line INTEGER NOT NULL,
    fields TEXT NOT NULL  -- JSON: {field: [value, …]}
);
CREATE INDEX records_by_identity ON records (identity);
CREATE INDEX records_by_dataset ON records (dataset);

-- A record that was never put through extraction has no row.
CREATE TABLE events (
    record INTEGER PRIMARY KEY,
    extractor TEXT NOT NULL,  -- a digest of the model, patterns and code that found them
    kinds TEXT NOT NULL,      -- each event's kind, with spaces between
    events TEXT NOT NULL      -- JSON, as `episa extract` writes it
);

-- What is derived from the above and the rules.

-- How many records and queries assert each triple that more than one could.
CREATE TABLE shared_triples (digest BLOB PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE queries (
    id INTEGER PRIMARY KEY,
    record INTEGER NOT NULL,
    rule INTEGER NOT NULL,
    asks TEXT NOT NULL,     -- one on each line, with tabs between the keys to try
    triples TEXT NOT NULL,  -- one on each line, with placeholders
    implied INTEGER NOT NULL,
    facts TEXT,
    state TEXT NOT NULL,    -- new, fired, waiting or ambiguous
    outcome TEXT NOT NULL   -- if fired, each ask's match on a line; otherwise the ask that failed
);
CREATE INDEX queries_by_record ON queries (record);
CREATE INDEX unfired_queries ON queries (state, implied) WHERE state != 'fired';

CREATE TABLE asks (ask TEXT, query INTEGER, PRIMARY KEY (ask, query)) WITHOUT ROWID;

CREATE TABLE answers (ask TEXT, match TEXT, record INTEGER, PRIMARY KEY (ask, match, record)) WITHOUT ROWID;

CREATE TABLE facts (record INTEGER PRIMARY KEY, facts TEXT NOT NULL);

-- Codes and IDs without case or accents, and a key that sorts them naturally, codes first.
CREATE TABLE codes (record INTEGER PRIMARY KEY, code TEXT, scoped_id TEXT, own_id TEXT, position TEXT NOT NULL);
CREATE INDEX codes_by_code ON codes (code) WHERE code IS NOT NULL;
CREATE INDEX codes_by_scoped_id ON codes (scoped_id) WHERE scoped_id IS NOT NULL;
CREATE INDEX codes_by_own_id ON codes (own_id) WHERE own_id IS NOT NULL;

-- The words come already split and folded, so the tokenizer has only spaces to find.
CREATE VIRTUAL TABLE words USING fts5 (title, code, body, tokenize = 'ascii');
