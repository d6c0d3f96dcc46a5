-- Search ---------------------------------------------------------------------------------------

-- Up to three characters from each place in each word, so that any shorter text begins one of them.
CREATE FUNCTION grams(words text) RETURNS tsvector LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN array_to_tsvector(array_remove(ARRAY(
        SELECT split_part(substr(words, at, 3), ' ', 1) FROM generate_series(1, length(words)) AS at
    ), ''));
END $$;

-- What the grams of a text that holds all these words must match. Overlapping ones would add little.
CREATE FUNCTION grams_in(words text) RETURNS tsquery LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN (
        SELECT string_agg(
            '''' || replace(replace(gram, '\', '\\'), '''', '''''') || ''':'
                || CASE WHEN length(gram) < 3 THEN '*' ELSE '' END,
            ' & '
        )::tsquery
        FROM string_to_table(words, ' ') AS word, generate_series(1, length(word), 3) AS at,
            substr(word, greatest(1, least(at, length(word) - 2)), 3) AS gram
    );
END $$;

DROP INDEX catalogue_by_trigram;
DROP FUNCTION trigrams;
CREATE INDEX catalogue_by_gram ON catalogue USING gin (grams(words))
    WITH (gin_pending_list_limit = 256);

CREATE FUNCTION pg_temp.said_in(body text, VARIADIC path text[]) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN replace(body, '\u0000', '')::json #>> path;
EXCEPTION WHEN data_exception THEN
    RETURN NULL;
END $$;

-- Machines -------------------------------------------------------------------------------------

-- The names of the machine records, for search. It is written when a part first meets a machine,
-- under that part's lock, and no prediction touches it.
CREATE TABLE places (
    machine text COLLATE "C" NOT NULL,
    part text COLLATE "C" NOT NULL,
    position text COLLATE "C" NOT NULL,
    words text COLLATE "C" NOT NULL,
    PRIMARY KEY (machine, part, position)
);
INSERT INTO places
    SELECT machine, part, split_part(name, chr(31), 2), folded(machine)
    FROM records, split_part(name, chr(31), 1) AS machine WHERE kind = 'm';
CREATE INDEX places_by_gram ON places USING gin (grams(words)) WITH (gin_pending_list_limit = 256);

-- Triggers shun scans: a plan that was made while a table was small would be kept as it grows.
CREATE FUNCTION keep_places() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    named text := split_part(coalesce(new.name, old.name), chr(31), 1);
BEGIN
    IF tg_op = 'INSERT' THEN
        INSERT INTO places VALUES (named, new.part, split_part(new.name, chr(31), 2), folded(named))
            ON CONFLICT DO NOTHING;
    ELSE
        DELETE FROM places
        WHERE (machine, part, position) = (named, old.part, split_part(old.name, chr(31), 2));
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER add_place AFTER INSERT ON records FOR EACH ROW WHEN (new.kind = 'm')
    EXECUTE FUNCTION keep_places();
CREATE TRIGGER drop_place AFTER DELETE ON records FOR EACH ROW WHEN (old.kind = 'm')
    EXECUTE FUNCTION keep_places();

-- The machine that a fact or an answer is about. Signals have none, so they stay out of the index.
ALTER TABLE events ADD machine text COLLATE "C";
UPDATE events SET machine = pg_temp.said_in(body, 'data', 'machine')
WHERE type NOT IN (
    'forespare.prediction.made', 'forespare.sensor.read', 'forespare.usage.counted',
    'forespare.clock.ticked', 'forespare.policy.changed'
) AND strpos(body, '"machine"') > 0;
CREATE INDEX events_by_machine ON events (machine, time, seq) WHERE machine IS NOT NULL;

-- Active alerts that call for a visit: by when, and whose they are.
CREATE TABLE tasks (
    decision text COLLATE "C" PRIMARY KEY,
    machine text COLLATE "C" NOT NULL,
    due timestamptz NOT NULL,
    assignee text,
    assigned_by text
);
INSERT INTO tasks
    SELECT id, machine, coalesce((why ->> 'due')::date + 1, time + interval '16 hours')
    FROM decisions WHERE kind IN ('inspect', 'replace', 'retire') AND machine IS NOT NULL
        AND status IN ('open', 'acknowledged');
CREATE INDEX tasks_by_due ON tasks (due, decision);
CREATE INDEX tasks_by_machine ON tasks (machine, due, decision);
CREATE INDEX tasks_by_assignee ON tasks (folded(assignee), due, decision) WHERE assignee IS NOT NULL;

CREATE FUNCTION end_task() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    DELETE FROM tasks WHERE decision = new.id;
    RETURN NULL;
END $$;
CREATE TRIGGER end_task AFTER UPDATE OF status ON decisions FOR EACH ROW
    WHEN (new.machine IS NOT NULL AND new.status NOT IN ('open', 'acknowledged'))
    EXECUTE FUNCTION end_task();

-- Orders ---------------------------------------------------------------------------------------

ALTER TABLE parts ADD supplier text;
UPDATE parts p SET supplier = pg_temp.said_in(e.body, 'data', 'file', 'part', 'erp', 'supplier')
FROM policies v JOIN events e USING (part, seq)
WHERE v.part = p.part AND v.version = p.policy_version AND strpos(e.body, '"supplier":') > 0;

-- Active suggestions in narrow rows, to filter, sort and add up. A batch for repair has no value.
CREATE TABLE order_lines (
    seq bigint PRIMARY KEY,
    is_approved boolean NOT NULL,
    is_repair boolean NOT NULL,
    value double precision,
    supplier text COLLATE "C" NOT NULL,
    part text COLLATE "C" NOT NULL,
    words text COLLATE "C" NOT NULL
);
CREATE VIEW current_order_lines AS
    SELECT d.seq, status = 'approved' AS is_approved, kind = 'send_to_repair' AS is_repair,
        CASE WHEN kind = 'reorder' THEN quantity::float8 * price END AS value,
        coalesce(left(supplier, 200), '') AS supplier, part,
        folded(part || ' ' || description) AS words
    FROM decisions d JOIN parts USING (part)
    WHERE kind IN ('reorder', 'send_to_repair') AND status IN ('open', 'acknowledged', 'approved');
INSERT INTO order_lines SELECT * FROM current_order_lines;
CREATE INDEX order_lines_by_part ON order_lines (part, seq);
CREATE INDEX order_lines_by_supplier ON order_lines (is_approved, (supplier = ''), supplier, seq);
CREATE INDEX order_lines_by_value ON order_lines (is_approved, value DESC NULLS LAST, seq);

CREATE FUNCTION keep_order_line() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    DELETE FROM order_lines WHERE seq = new.seq;
    INSERT INTO order_lines SELECT * FROM current_order_lines WHERE seq = new.seq AND part = new.part;
    RETURN NULL;
END $$;
CREATE TRIGGER keep_order_line AFTER INSERT OR UPDATE OF status, quantity ON decisions FOR EACH ROW
    WHEN (new.kind IN ('reorder', 'send_to_repair')) EXECUTE FUNCTION keep_order_line();

CREATE FUNCTION reprice_order_lines() RETURNS trigger LANGUAGE plpgsql
SET enable_seqscan = off AS $$
BEGIN
    DELETE FROM order_lines WHERE part = new.part;
    IF found THEN
        INSERT INTO order_lines SELECT * FROM current_order_lines WHERE part = new.part;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER reprice_order_lines AFTER UPDATE ON parts FOR EACH ROW
    WHEN (
        old.policy_version > 0 AND (old.description, old.price, old.supplier)
        IS DISTINCT FROM (new.description, new.price, new.supplier)
    )
    EXECUTE FUNCTION reprice_order_lines();

DROP FUNCTION pg_temp.said_in;
