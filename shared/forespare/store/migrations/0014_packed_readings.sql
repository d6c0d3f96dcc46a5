-- Sensor readings of closed shifts leave `events` for packs, which hold their text whole.

CREATE TABLE packs (
    first_seq bigint NOT NULL,
    last_seq bigint NOT NULL,
    earliest timestamptz NOT NULL,
    latest timestamptz NOT NULL,
    readings integer NOT NULL,
    part text COLLATE "C" NOT NULL,
    keys bytea NOT NULL,
    packed bytea NOT NULL,
    PRIMARY KEY (part, last_seq)
);
ALTER TABLE packs ALTER keys SET STORAGE EXTERNAL, ALTER packed SET STORAGE EXTERNAL;
CREATE INDEX packs_by_time ON packs (part, latest);

CREATE INDEX readings_to_pack ON events (part, seq)
    WHERE type = 'forespare.sensor.read' AND voided IS NULL AND octet_length(body) <= 2000;
