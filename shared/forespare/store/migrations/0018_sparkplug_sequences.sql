-- Each Sparkplug edge node's latest sequence number, to notice what it sent while no bridge ran.
CREATE TABLE sparkplug_sequences (
    node text COLLATE "C" PRIMARY KEY,
    seq bigint NOT NULL
) WITH (fillfactor = 30);
