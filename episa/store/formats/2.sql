-- Format 2 adds the work of people, none of which can be made again.

-- The user's own model. There is no row while the store follows the shipped one.
CREATE TABLE model (place TEXT NOT NULL, text TEXT NOT NULL);

-- By identity and not by row, so that a review outlives its record's replacement or deletion.
CREATE TABLE reviews (
    id INTEGER PRIMARY KEY AUTOINCREMENT,  -- never used twice, since forms name it
    identity TEXT NOT NULL,
    name TEXT NOT NULL,    -- what people know the record by
    digest TEXT NOT NULL,  -- of the record as it was then
    made TEXT NOT NULL,
    review TEXT NOT NULL   -- JSON: the verdict, the events, and the text that they were read in
);
CREATE INDEX reviews_by_identity ON reviews (identity);

CREATE TABLE labels (
    id INTEGER PRIMARY KEY,
    digest TEXT NOT NULL UNIQUE,  -- of the text, so that its copies in other records are labelled with it
    identity TEXT NOT NULL,
    name TEXT NOT NULL,
    made TEXT NOT NULL,
    text TEXT NOT NULL,  -- JSON: {field: [value, …]}
    kinds TEXT           -- with spaces between, or NULL if the text was skipped
);
