-- A fall of a counter that awaits its next total, and the time of the total before the last.
ALTER TABLE counter_totals
    ADD low double precision,
    ADD time_before double precision NOT NULL DEFAULT 0;
UPDATE counter_totals SET time_before = least(time, date_part('epoch', now()));

-- The aliases and data types that each living Sparkplug edge node and device has announced.
CREATE TABLE sparkplug_births (
    sender text COLLATE "C" PRIMARY KEY,
    birth bytea NOT NULL
);
