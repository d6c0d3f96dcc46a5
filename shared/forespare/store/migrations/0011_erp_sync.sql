-- While a row has started, no suggestion is approved automatically.
CREATE TABLE approval_holds (
    name text COLLATE "C" PRIMARY KEY,
    reason text NOT NULL,
    starts timestamptz NOT NULL
);

-- A destination that is read back.
CREATE TABLE sources (
    name text COLLATE "C" PRIMARY KEY,
    address text NOT NULL,  -- at another address, the bookmark and the ids mean nothing
    bookmark jsonb NOT NULL DEFAULT '{}',
    created timestamptz NOT NULL DEFAULT now(),
    heard timestamptz,
    reconciled timestamptz  -- when the latest reconciliation began
);

CREATE TABLE source_parts (
    source text COLLATE "C" REFERENCES sources ON DELETE CASCADE,
    part text COLLATE "C",
    opened timestamptz,  -- when the ERP's figures were first adopted
    reconciled timestamptz,
    stated_at float8,  -- movements that come after the ERP's figures are dated after this
    skipped text[] NOT NULL DEFAULT '{}',  -- movements that only those figures account for
    PRIMARY KEY (source, part)
);

-- The ERP's master data, which lies between the plant file's defaults and a part's own settings.
CREATE TABLE part_masters (
    part text COLLATE "C" PRIMARY KEY,
    master jsonb NOT NULL
);

-- Requisitions were not followed before.
UPDATE deliveries d SET following = '{}' FROM decisions c, destinations t
WHERE d.is_order AND d.status = 'delivered' AND d.following IS NULL
    AND c.id = d.decision AND c.status = 'approved' AND t.name = d.destination AND t.type = 'sap';
