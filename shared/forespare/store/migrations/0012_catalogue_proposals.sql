-- What a job for the whole catalogue is to reach: a budget or a service level.
ALTER TABLE tuning_jobs ADD COLUMN aim json;
