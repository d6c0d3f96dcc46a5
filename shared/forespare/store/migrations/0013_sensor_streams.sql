-- When each source of events, such as 'kafka' or 'mqtt', was last known to work.
CREATE TABLE heartbeats (
    source text COLLATE "C" PRIMARY KEY,
    seen timestamptz NOT NULL DEFAULT now()
) WITH (fillfactor = 30);

-- What is wrong with a source. One with `until` lapses then; any other waits for a person.
CREATE TABLE troubles (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source text COLLATE "C" NOT NULL,
    cause text COLLATE "C" NOT NULL,
    place text COLLATE "C" NOT NULL,
    message text NOT NULL,
    is_loss boolean NOT NULL,
    messages bigint NOT NULL,
    since timestamptz NOT NULL DEFAULT now(),
    latest timestamptz NOT NULL DEFAULT now(),
    until timestamptz,
    acknowledged timestamptz,
    acknowledged_by text,
    note text
) WITH (fillfactor = 50);
CREATE UNIQUE INDEX troubles_open ON troubles (source, cause, place) WHERE acknowledged IS NULL;

-- How far each partition is stored. The group's own offsets expire, and outlive a restored backup.
CREATE TABLE stored_offsets (
    topic text COLLATE "C" NOT NULL,
    partition integer NOT NULL,
    next_offset bigint NOT NULL,
    PRIMARY KEY (topic, partition)
) WITH (fillfactor = 30);

-- The partition on which each part's events last came, to notice that they are not keyed by part.
CREATE TABLE part_partitions (
    topic text COLLATE "C" NOT NULL,
    part text COLLATE "C" NOT NULL,
    partition integer NOT NULL,
    PRIMARY KEY (topic, part)
);

-- A reason without its hint, its quoted values and its numbers: what like rejections have in common.
CREATE FUNCTION reason_pattern(reason text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT left(regexp_replace(
        regexp_replace(left(reason, 1000), ' Did you mean .*', ''),
        '(?<=, not ).*|(?<!\w)''[^'']*''?|"[^"]*"?|\S*/\S*|\d([\d,.]*\d)?', '…', 'g'), 160)
$$;
ALTER TABLE rejected
    ADD pattern text COLLATE "C" GENERATED ALWAYS AS (reason_pattern(reason)) STORED,
    ADD size integer GENERATED ALWAYS AS (octet_length(body)) STORED;
CREATE INDEX rejected_by_pattern ON rejected (pattern, id) INCLUDE (status, size);
