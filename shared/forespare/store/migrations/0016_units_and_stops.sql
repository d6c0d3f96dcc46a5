-- For lists and metrics: the unit of measure, and how many are installed in stopped machines.
ALTER TABLE parts ADD unit text, ADD stopped_units bigint NOT NULL DEFAULT 0;

-- A machine's parts. A record's name never changes, so a prediction does not touch this index.
CREATE INDEX records_by_machine ON records (split_part(name, chr(31), 1)) WHERE kind = 'm';
