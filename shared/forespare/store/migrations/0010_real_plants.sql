-- Quantities may have decimals.
ALTER TABLE parts
    ALTER reorder_level TYPE numeric, ALTER on_hand TYPE numeric, ALTER on_order TYPE numeric,
    ALTER suggested TYPE numeric, ALTER waiting TYPE numeric, ALTER backorders TYPE numeric,
    ALTER planned TYPE numeric, ALTER demand TYPE numeric, ALTER filled TYPE numeric,
    ADD reserved numeric NOT NULL DEFAULT 0,
    ADD on_bench bigint NOT NULL DEFAULT 0,
    ADD to_inspect bigint NOT NULL DEFAULT 0;
CREATE INDEX parts_to_inspect ON parts (part) WHERE to_inspect > 0;
ALTER TABLE decisions ALTER quantity TYPE numeric;
ALTER TABLE reviews ALTER quantity TYPE numeric;
ALTER TABLE levels
    ALTER on_hand TYPE numeric, ALTER backorders TYPE numeric, ALTER reorder_level TYPE numeric;
ALTER TABLE daily
    ALTER demand TYPE numeric, ALTER filled TYPE numeric, ALTER backorder_change TYPE numeric;

-- Superseded numbers and ERP material numbers, and the part that each stands for.
CREATE TABLE aliases (number text COLLATE "C" PRIMARY KEY, part text COLLATE "C" NOT NULL);
