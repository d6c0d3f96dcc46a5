-- What planners have set, beside the plant file. Each part's log holds it too.
CREATE TABLE planner_settings (
    part text COLLATE "C" PRIMARY KEY,
    manual jsonb NOT NULL  -- dotted keys
);

CREATE TABLE added_parts (
    part text COLLATE "C" PRIMARY KEY,
    added_by text NOT NULL,
    settings jsonb NOT NULL,
    defaults jsonb NOT NULL  -- the plant file's at the time
);
