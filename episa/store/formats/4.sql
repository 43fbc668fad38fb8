-- Format 4 adds the runs. It also lets a database hold a run that is unfinished, which an older episa
-- would take for a whole one.

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    token TEXT NOT NULL UNIQUE,  -- that of the note which the run kept while it held the store
    command TEXT NOT NULL,
    started TEXT NOT NULL,
    outcome TEXT NOT NULL,       -- finished, interrupted or failed
    cause TEXT NOT NULL,
    report TEXT                  -- JSON, as the command prints it
);
