-- An order is not sent before this time, which leaves time to undo a mistake.
ALTER TABLE deliveries ADD held_until timestamptz;

-- Orders that the ERP surely did not take, and whose suggestion still counts as sent.
CREATE INDEX deliveries_to_release ON deliveries (id)
    WHERE is_order AND sent IS NULL AND sent_to IS NOT NULL;
