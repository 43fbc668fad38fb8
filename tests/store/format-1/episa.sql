-- A store as episa 0.1.0 made it from records.jsonl, with graph.nt as its graph. Never regenerate it.
PRAGMA application_id = 1162892097;
PRAGMA user_version = 1;
PRAGMA journal_mode = wal;
CREATE TABLE settings (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
INSERT INTO settings VALUES ('base', 'https://arquivo.example/');
INSERT INTO settings VALUES ('derivation', 'eec27d64d3fea49b73845dcb');
INSERT INTO settings VALUES ('follows_default_rules', 1);
INSERT INTO settings VALUES ('generation', 'generation-00000001-5a6e2632');
INSERT INTO settings VALUES ('rules', '{"path": "/opt/episa/rules/isadg.mdl", "text": "# The default mapping: ISAD(G) and the events in its text, as CIDOC CRM 7.1.3.\n#\n# A property class (PC\u2026) gives a link its type. The plain link is asserted beside it, as CRM advises.\n\n# ---- The unit: its description, the thing described, and what the thing says\n\nDigitArq(Rec)\n    E31{= IDE31} -> P70 -> (E22{= IDE22} -> P128 -> E33{= IDE33}) -> P67 -> $IDE33\n\n[''Reference code'', V]\n    $IDE31 -> P1 -> (E42{V} -> P2 -> <E55{''Reference code''}>)\n\n[''Scoped ID'', V]\n    $IDE31 -> P1 -> (E42{V} -> P2 -> <E55{''Source ID''}>)\n\n[''Source URL'', V]\n    $IDE31 -> P1 -> (E42{V} -> P2 -> <E55{''Source URL''}>)\n\n[''Hierarchy'', (Parent, Unit)]\n    ||E31|| -> ||P1|| -> ||E42{Parent}|| -> P106 -> $IDE31\n\n[''Title and Type'', (Title, Type)]\n    $IDE31 -> P102 -> <E35{Title}>\n           -> P01i -> (PC102 -> P02 -> <E35{Title}> -> P102.1 -> <E55{Type}>)\n\n[''Description level'', V]\n    $IDE31 -> P2 -> (<E55{V}> -> <P2> -> <E55{''Description level''}> -> P127 -> <E55{level(V)}>)\n\n# ---- Where the documents came from, and where they are\n\n[''Dates'', V]\n    $IDE22 -> <P108i> -> (E12\n        -> P4 -> (E52 -> P170i -> E61{V} -> P82a -> E61{begin(V)} -> P82b -> E61{end(V)}))\n\n[''Producer'', V]\n    $IDE22 -> <P108i> -> (E12 -> P14 -> (<E39{V}> -> P1 -> <E41{V}>))\n\n[''Author'', V]\n    $IDE33 -> <P94i> -> (E65 -> P14 -> (<E39{V}> -> P1 -> <E41{V}>))\n\n[''Repository'', V]\n    $IDE22 -> P50 -> (<E74{V}> -> P1 -> <E41{V}>)\n\n[''Extent'', V]\n    $IDE22 -> P43 -> (E54{V} -> P2 -> <E55{''Extent''}>)\n\n[''Digital object'', V]\n    $IDE22 -> P138i -> (E36{V} -> P2 -> <E55{''Digital object''}>)\n\n# ---- What they are about\n\n[''Recipient'', V]\n    $IDE31 -> P67 -> (E21{@V} -> P1 -> <E41{V}>)\n           -> P01i -> (PC67 -> P02 -> E21{@V} -> P67.1 -> <E55{''Recipient''}>)\n\n[''Language'', V]            $IDE33 -> P72 -> <E56{V}>\n[''Place'', V]               $IDE31 -> P67 -> <E53{V}>\n[''Subject'', V]             $IDE31 -> P129 -> <E55{V}>\n[''Name access points'', V]  $IDE31 -> P67 -> (<E39{V}> -> P1 -> <E41{V}>)\n[''Genre'', V]               $IDE22 -> P2 -> <E55{V}>\n\n# ---- The description itself\n\n[''Creation date'', V]\n    $IDE31 -> <P94i> -> (E65 -> P4 -> (E52 -> P2 -> <E55{''Creation date''}>\n        -> P170i -> E61{V} -> P82a -> E61{begin(V)} -> P82b -> E61{end(V)}))\n\n[''Modification date'', V]\n    $IDE31 -> <P94i> -> (E65 -> P4 -> (E52 -> P2 -> <E55{''Modification date''}>\n        -> P170i -> E61{V} -> P82a -> E61{begin(V)} -> P82b -> E61{end(V)}))\n\n# Every field that no rule reads is a note, typed with the field''s name: Scope and content, the\n# histories, the conditions of access, the rest of ISAD(G)''s prose, and any field of the source''s own.\n[''Other field'', (Name, V)]\n    $IDE31 -> P3 -> E62{V}\n           -> P01i -> (PC3 -> P02 -> E62{V} -> P3.1 -> <E55{Name}>)\n\n# ---- Events. Each kind names its own $Event; the rules further down add what the kinds share.\n\n[''Baptism'', event()]\n    $IDE31 -> P67 -> (E7{= Event} -> P2 -> <E55{''Baptism''}> -> P2 -> <E55{''Extracted event''}>)\n\n# The birth behind a baptism has a date of its own, so it is an event of its own.\n[''Baptism'', event(subject: Child, mother: Mother, father: Father, birth_date: Date, birthplace: Place)]\n    $IDE31 -> P67 -> (E67{= Birth} -> P2 -> <E55{''Birth''}> -> P2 -> <E55{''Extracted event''}>\n        -> P98 -> (E21{@Child} -> P1 -> <E41{Child}>)\n        -> P96 -> (E21{@Mother} -> P1 -> <E41{Mother}>)\n        -> P97 -> (E21{@Father} -> P1 -> <E41{Father}>)\n        -> P7 -> <E53{Place}>\n        -> P4 -> (E52 -> P170i -> E61{Date} -> P82a -> E61{begin(Date)} -> P82b -> E61{end(Date)}))\n\n[''Baptism'', event(subject: Child)]\n    $Event -> P17 -> $Birth -> P11 -> E21{@Child}\n\n[''Birth'', event(subject: Child, mother: Mother, father: Father, date: Date, birthplace: Place)]\n    $IDE31 -> P67 -> (E67{= Event} -> P2 -> <E55{''Birth''}> -> P2 -> <E55{''Extracted event''}>\n        -> P98 -> (E21{@Child} -> P1 -> <E41{Child}>)\n        -> P96 -> (E21{@Mother} -> P1 -> <E41{Mother}>)\n        -> P97 -> (E21{@Father} -> P1 -> <E41{Father}>)\n        -> P7 -> <E53{Place}>\n        -> P4 -> (E52 -> P170i -> E61{Date} -> P82a -> E61{begin(Date)} -> P82b -> E61{end(Date)}))\n\n[''Marriage'', event()]\n    $IDE31 -> P67 -> (E7{= Event} -> P2 -> <E55{''Marriage''}> -> P2 -> <E55{''Extracted event''}>)\n\n[''Death'', event(subject: Who)]\n    $IDE31 -> P67 -> (E69{= Event} -> P2 -> <E55{''Death''}> -> P2 -> <E55{''Extracted event''}>\n        -> P100 -> (E21{@Who} -> P1 -> <E41{Who}>))\n\n[''Inventory'', event()]\n    $IDE31 -> P67 -> (E7{= Event} -> P2 -> <E55{''Inventory''}> -> P2 -> <E55{''Extracted event''}>)\n\n[''Will'', event()]\n    $IDE31 -> P67 -> (E7{= Event} -> P2 -> <E55{''Will''}> -> P2 -> <E55{''Extracted event''}>)\n\n[''Passport'', event()]\n    $IDE31 -> P67 -> (E7{= Event} -> P2 -> <E55{''Passport''}> -> P2 -> <E55{''Extracted event''}>)\n\n[''Transfer'', event()]\n    $IDE31 -> P67 -> (E10{= Event} -> P2 -> <E55{''Transfer''}> -> P2 -> <E55{''Extracted event''}> -> P30 -> $IDE22)\n\n[''Transfer'', event(from: Giver, to: Taker)]\n    $Event -> P28 -> (<E39{Giver}> -> P1 -> <E41{Giver}>) -> P29 -> (<E39{Taker}> -> P1 -> <E41{Taker}>)\n\n[''Baptism | Marriage | Death | Inventory | Will | Passport | Transfer'', event(date: Date)]\n    $Event -> P4 -> (E52 -> P170i -> E61{Date} -> P82a -> E61{begin(Date)} -> P82b -> E61{end(Date)})\n\n# ---- Who took part\n\n[''Baptism'', event(godfather: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Godfather''}>)\n\n[''Baptism'', event(godmother: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Godmother''}>)\n\n[''Marriage'', event(subject: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Groom''}>)\n\n[''Marriage'', event(spouse: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Bride''}>)\n\n[''Will'', event(subject: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Testator''}>)\n\n[''Passport'', event(subject: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Passport holder''}>)\n\n[''Inventory | Will'', event(executor: Who)]\n    $Event -> P14 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC14 -> P02 -> E21{@Who} -> P14.1 -> <E55{''Executor''}>)\n\n[''Inventory'', event(subject: Who)]\n    $Event -> P17 -> (E21{@Who} -> P1 -> <E41{Who}>)\n\n[''Passport'', event(destination: Place)]\n    $Event -> P20 -> (E9 -> P26 -> <E53{Place}>)\n\n# ---- What an event tells of its subject''s life and family\n\n[''Event'', event(subject: Who, residence: Place)]\n    E21{@Who} -> P74 -> <E53{Place}>\n\n[''Marriage | Death | Inventory | Will | Passport'',\n event(subject: Child, mother: Mother, father: Father, birth_date: Date, birthplace: Place)]\n    $IDE31 -> P67 -> (E67{@Child} -> P2 -> <E55{''Birth''}> -> P2 -> <E55{''Extracted event''}>\n        -> P98 -> E21{@Child}\n        -> P96 -> (E21{@Mother} -> P1 -> <E41{Mother}>)\n        -> P97 -> (E21{@Father} -> P1 -> <E41{Father}>)\n        -> P7 -> <E53{Place}>\n        -> P4 -> (E52 -> P170i -> E61{Date} -> P82a -> E61{begin(Date)} -> P82b -> E61{end(Date)}))\n\n[''Marriage'', event(spouse: Child, spouse_mother: Mother, spouse_father: Father)]\n    $IDE31 -> P67 -> (E67{@Child} -> P2 -> <E55{''Birth''}> -> P2 -> <E55{''Extracted event''}>\n        -> P98 -> E21{@Child}\n        -> P96 -> (E21{@Mother} -> P1 -> <E41{Mother}>)\n        -> P97 -> (E21{@Father} -> P1 -> <E41{Father}>))\n\n[''Inventory | Will'', event(subject: Who, death_date: Date)]\n    $IDE31 -> P67 -> (E69{@Who} -> P2 -> <E55{''Death''}> -> P2 -> <E55{''Extracted event''}>\n        -> P100 -> E21{@Who}\n        -> P4 -> (E52 -> P170i -> E61{Date} -> P82a -> E61{begin(Date)} -> P82b -> E61{end(Date)}))\n\n[''Baptism | Birth | Death | Inventory | Will | Passport'', event(spouse: Who)]\n    $IDE31 -> P67 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC67 -> P02 -> E21{@Who} -> P67.1 -> <E55{''Spouse''}>)\n\n# A grandparent is tied to the unit as well as to the parent, since the parent may be unknown.\n[''Event'', event(paternal_grandfather: Who)]\n    $IDE31 -> P67 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC67 -> P02 -> E21{@Who} -> P67.1 -> <E55{''Paternal grandfather''}>)\n\n[''Event'', event(paternal_grandmother: Who)]\n    $IDE31 -> P67 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC67 -> P02 -> E21{@Who} -> P67.1 -> <E55{''Paternal grandmother''}>)\n\n[''Event'', event(maternal_grandfather: Who)]\n    $IDE31 -> P67 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC67 -> P02 -> E21{@Who} -> P67.1 -> <E55{''Maternal grandfather''}>)\n\n[''Event'', event(maternal_grandmother: Who)]\n    $IDE31 -> P67 -> (E21{@Who} -> P1 -> <E41{Who}>)\n           -> P01i -> (PC67 -> P02 -> E21{@Who} -> P67.1 -> <E55{''Maternal grandmother''}>)\n\n[''Event'', event(father: Father, paternal_grandfather: Grandfather, paternal_grandmother: Grandmother)]\n    E21{@Father} -> P152 -> (E21{@Grandfather} -> P1 -> <E41{Grandfather}>)\n                 -> P152 -> (E21{@Grandmother} -> P1 -> <E41{Grandmother}>)\n\n[''Event'', event(mother: Mother, maternal_grandfather: Grandfather, maternal_grandmother: Grandmother)]\n    E21{@Mother} -> P152 -> (E21{@Grandfather} -> P1 -> <E41{Grandfather}>)\n                 -> P152 -> (E21{@Grandmother} -> P1 -> <E41{Grandmother}>)\n", "ontologies": {}}');
INSERT INTO settings VALUES ('triples', 108);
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
INSERT INTO records VALUES (1, 'PT_X', 'PT_X', '6810d0ba01ca9601b601472e', 'records', 'records.jsonl', '/opt/episa/records.jsonl', 1, '{"Reference code":["PT/X"],"Title":["Paróquia de Vale Inventado"]}');
INSERT INTO records VALUES (2, 'PT_X_1', 'PT_X_1', '9baac22256168f81f87abcaf', 'records', 'records.jsonl', '/opt/episa/records.jsonl', 2, '{"Reference code":["PT/X/1"],"Title":["Registo de batismo"],"Recipient":["Leonor"],"Scope and content":["Pais: Gaspar Vilarinho e Eufémia Quintela Data de nascimento: 3 de Março de 1821"]}');
INSERT INTO records VALUES (3, 'PT_Y_2', 'PT_Y_2', 'ac125384297667c0e55b181a', 'records', 'records.jsonl', '/opt/episa/records.jsonl', 3, '{"Reference code":["PT/Y/2"],"Title":["Carta sobre a ponte"],"Gaveta":["7"]}');
CREATE INDEX records_by_identity ON records (identity);
CREATE INDEX records_by_dataset ON records (dataset);
CREATE TABLE events (
    record INTEGER PRIMARY KEY,
    extractor TEXT NOT NULL,  -- a digest of the model, patterns and code that found them
    kinds TEXT NOT NULL,      -- each event's kind, with spaces between
    events TEXT NOT NULL      -- JSON, as `episa extract` writes it
);
INSERT INTO events VALUES (1, 'fcecf2491a0e757514fc88db', '', '[]');
INSERT INTO events VALUES (2, 'fcecf2491a0e757514fc88db', 'baptism', '[{"kind":"baptism","facts":[["subject","Leonor"],["father","Gaspar Vilarinho"],["mother","Eufémia Quintela"],["birth_date","1821-03-03"]],"evidence":[{"field":"Recipient","index":0,"start":0,"end":6,"text":"Leonor","pattern":"recipient"},{"field":"Scope and content","index":0,"start":6,"end":22,"text":"Gaspar Vilarinho","pattern":"parents-label"},{"field":"Scope and content","index":0,"start":25,"end":41,"text":"Eufémia Quintela","pattern":"parents-label"},{"field":"Scope and content","index":0,"start":62,"end":80,"text":"3 de Março de 1821","pattern":"birth-date-label"}]}]');
INSERT INTO events VALUES (3, 'fcecf2491a0e757514fc88db', '', '[]');
CREATE TABLE shared_triples (digest BLOB PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO shared_triples VALUES (X'0B0532902D7F1E41BD318CDE7777EAF5', 1);
INSERT INTO shared_triples VALUES (X'0E25EF7C00D0B90A4ABDC80943AC6E73', 1);
INSERT INTO shared_triples VALUES (X'16A18445E27A329F3CE0D01465AFDFB0', 1);
INSERT INTO shared_triples VALUES (X'1902303E18771EC91F9F1BAA4F65B7F6', 1);
INSERT INTO shared_triples VALUES (X'1F25C741D4E426BECA6B0AE4DFBA76EE', 1);
INSERT INTO shared_triples VALUES (X'39411EFD6A2496AFAF04DD788927B2D7', 1);
INSERT INTO shared_triples VALUES (X'3EE20BF8A8D7B1E0F5AB1AF5C3B87353', 3);
INSERT INTO shared_triples VALUES (X'431334F1E401D5E0C0234D486D39E0FB', 1);
INSERT INTO shared_triples VALUES (X'47E9A15F10818A473D7AFE15ADD9807E', 1);
INSERT INTO shared_triples VALUES (X'53359AF1A0FCA1B34517FB3B8B449E10', 1);
INSERT INTO shared_triples VALUES (X'6055C5539F6D216A00642F03D03931A7', 1);
INSERT INTO shared_triples VALUES (X'6810E4EE74257AC3FF38780394ABEC63', 1);
INSERT INTO shared_triples VALUES (X'7236C1D3B1B3B1C8AEB8B39DC38CBDD7', 1);
INSERT INTO shared_triples VALUES (X'76462FE1BFF2169E3895D70A17E0F83D', 3);
INSERT INTO shared_triples VALUES (X'7DDE44AD6CB60CD13056EFF457D55BD1', 1);
INSERT INTO shared_triples VALUES (X'7E31DA47AB185645D627C1651950CE33', 1);
INSERT INTO shared_triples VALUES (X'8C8CED19B4E48FA3100D16832894BD72', 1);
INSERT INTO shared_triples VALUES (X'A8CADF6EDEF6EA033C9AC13134E4A444', 1);
INSERT INTO shared_triples VALUES (X'B8897E58C670C560A90B9CFD9AF38319', 1);
INSERT INTO shared_triples VALUES (X'B901C289187D881DC7396B7986F9AD58', 1);
INSERT INTO shared_triples VALUES (X'BEA80D63034455E8D143BF2BC06B7CAD', 1);
INSERT INTO shared_triples VALUES (X'C0C28D3B98AA1EBC9477446F974386D4', 1);
INSERT INTO shared_triples VALUES (X'C2FCBCF073E3B738050EC262625F5F60', 1);
INSERT INTO shared_triples VALUES (X'DD8999BC77A9DC323F69D6CA896465BD', 1);
INSERT INTO shared_triples VALUES (X'E7B910BFCDD1FDCBCB0F425543348D7F', 1);
INSERT INTO shared_triples VALUES (X'EB76FB3D89034530A675E95446415BD6', 1);
INSERT INTO shared_triples VALUES (X'FCF8CDB97CB7E4DF889E17FFAD9EA2F6', 1);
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
INSERT INTO queries VALUES (1, 1, 4, '[0,"PT"]', '<0,0> <http://www.cidoc-crm.org/cidoc-crm/P106_is_composed_of> <https://arquivo.example/unit/PT_X> .', 1, NULL, 'waiting', '[0,"PT"]');
INSERT INTO queries VALUES (2, 2, 4, '[0,"PT/X"]', '<0,0> <http://www.cidoc-crm.org/cidoc-crm/P106_is_composed_of> <https://arquivo.example/unit/PT_X_1> .', 1, NULL, 'fired', '<https://arquivo.example/unit/PT_X>');
INSERT INTO queries VALUES (3, 3, 4, '[0,"PT/Y"]', '<0,0> <http://www.cidoc-crm.org/cidoc-crm/P106_is_composed_of> <https://arquivo.example/unit/PT_Y_2> .', 1, NULL, 'waiting', '[0,"PT/Y"]');
CREATE INDEX queries_by_record ON queries (record);
CREATE INDEX unfired_queries ON queries (state, implied) WHERE state != 'fired';
CREATE TABLE asks (ask TEXT, query INTEGER, PRIMARY KEY (ask, query)) WITHOUT ROWID;
INSERT INTO asks VALUES ('[0,"PT"]', 1);
INSERT INTO asks VALUES ('[0,"PT/X"]', 2);
INSERT INTO asks VALUES ('[0,"PT/Y"]', 3);
CREATE TABLE answers (ask TEXT, match TEXT, record INTEGER, PRIMARY KEY (ask, match, record)) WITHOUT ROWID;
INSERT INTO answers VALUES ('[0,"PT/X"]', '<https://arquivo.example/unit/PT_X>', 1);
INSERT INTO answers VALUES ('[0,"PT/X/1"]', '<https://arquivo.example/unit/PT_X_1>', 2);
INSERT INTO answers VALUES ('[0,"PT/Y/2"]', '<https://arquivo.example/unit/PT_Y_2>', 3);
CREATE TABLE facts (record INTEGER PRIMARY KEY, facts TEXT NOT NULL);
CREATE TABLE codes (record INTEGER PRIMARY KEY, code TEXT, scoped_id TEXT, own_id TEXT, position TEXT NOT NULL);
INSERT INTO codes VALUES (1, 'pt/x', NULL, NULL, '0pt/x PT_X');
INSERT INTO codes VALUES (2, 'pt/x/1', NULL, NULL, '0pt/x/011 PT_X_1');
INSERT INTO codes VALUES (3, 'pt/y/2', NULL, NULL, '0pt/y/012 PT_Y_2');
CREATE INDEX codes_by_code ON codes (code) WHERE code IS NOT NULL;
CREATE INDEX codes_by_scoped_id ON codes (scoped_id) WHERE scoped_id IS NOT NULL;
CREATE INDEX codes_by_own_id ON codes (own_id) WHERE own_id IS NOT NULL;
CREATE VIRTUAL TABLE words USING fts5 (title, code, body, tokenize = 'ascii');
INSERT INTO words (rowid, title, code, body) VALUES (1, 'paroquia de vale inventado', 'pt x', '');
INSERT INTO words (rowid, title, code, body) VALUES (2, 'registo de batismo', 'pt x 1', 'leonor ¶ pais gaspar vilarinho e eufemia quintela data de nascimento 3 de marco de 1821');
INSERT INTO words (rowid, title, code, body) VALUES (3, 'carta sobre a ponte', 'pt y 2', '7');
