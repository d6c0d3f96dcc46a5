-- Jobs that wait for the plant's own shop, repeated from their records ('j') for queries.
DROP TABLE jobs;
CREATE TABLE jobs (
    id text COLLATE "C" PRIMARY KEY,
    part text COLLATE "C" NOT NULL,
    repair_group text COLLATE "C" NOT NULL,
    lane smallint NOT NULL,
    place double precision NOT NULL,
    turn integer NOT NULL,
    since timestamptz NOT NULL,
    due timestamptz,
    mark text,
    state bytea NOT NULL
);
CREATE INDEX jobs_in_turn ON jobs (part, lane, place, turn);
CREATE INDEX jobs_by_group ON jobs (repair_group);

-- The rank of each part's first job. `cover` is what all its jobs are scored from.
CREATE TABLE repair_queues (
    part text COLLATE "C" PRIMARY KEY,
    repair_group text COLLATE "C" NOT NULL,
    lane smallint NOT NULL,
    score double precision NOT NULL,
    since double precision NOT NULL,
    jobs integer NOT NULL,
    cover bytea NOT NULL
);
CREATE INDEX repair_queues_in_turn ON repair_queues (repair_group, lane, score, since, part);

-- Parts whose state is in an earlier form. It is converted in the transaction of the migration.
CREATE TABLE outdated_parts (part text COLLATE "C" PRIMARY KEY);
INSERT INTO outdated_parts SELECT part FROM parts WHERE latest IS NOT NULL;
