-- Format 3 adds imported RDF, which is kept so that the graph can be made again.

CREATE TABLE imports (
    dataset TEXT PRIMARY KEY,
    source TEXT NOT NULL,   -- the files, as they were given, one on each line
    made TEXT NOT NULL,
    triples INTEGER NOT NULL,
    digest TEXT NOT NULL
);

-- N-Triples, sorted, without repeats, and compressed with zlib. A piece keeps a subject's triples together.
CREATE TABLE imported (dataset TEXT NOT NULL, piece INTEGER NOT NULL, data BLOB NOT NULL, UNIQUE (dataset, piece));
