-- True while a void is in force against the event, false once it stands again. Only events that
-- have never been voided are pruned. `time` is the time by which an event counts.
ALTER TABLE events ADD voided boolean;

-- A part's facts in the order of their time, each with what is needed to take it back.
DROP TABLE ledger;
CREATE TABLE ledger (
    part text COLLATE "C" NOT NULL,
    time double precision NOT NULL,
    number bigint NOT NULL,
    entry bytea NOT NULL,
    PRIMARY KEY (part, time, number)
);
