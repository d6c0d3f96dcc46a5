-- A bundle holds a part's readings from one transaction of gateways' batches, until they are packed.

ALTER TABLE packs ADD is_bundle boolean NOT NULL DEFAULT false;
DROP INDEX packs_by_time;
CREATE INDEX packs_by_time ON packs (part, is_bundle, latest);
CREATE INDEX bundles_by_span ON packs USING gist (tstzrange(earliest, latest, '[]')) WHERE is_bundle;
