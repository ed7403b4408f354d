-- What changed in the inputs from one run to the next.

CREATE TABLE input_changes (
    part VARCHAR NOT NULL,
    change VARCHAR NOT NULL,
    series VARCHAR,
    field VARCHAR,
    first_date DATE,
    last_date DATE,
    value_count BIGINT,
    old_value VARCHAR,
    new_value VARCHAR,
    files VARCHAR,
    run_id VARCHAR NOT NULL,
    recorded_at TIMESTAMP NOT NULL,
    number INTEGER NOT NULL
);
COMMENT ON TABLE input_changes IS 'One row per input value that a run found changed, added or removed. More than ten of one series share a row.';
COMMENT ON COLUMN input_changes.part IS 'The part of the data folder, such as `cds` or `portfolio`.';
COMMENT ON COLUMN input_changes.change IS '`changed`, `removed`, `added` among the earlier dates, or `appended` after them.';
COMMENT ON COLUMN input_changes.series IS 'The ticker or series. NULL for appended values, and for a part that came or went as a whole.';
COMMENT ON COLUMN input_changes.field IS 'The column that changed, as `check --show` names it. A corrected price shows as two changed returns.';
COMMENT ON COLUMN input_changes.first_date IS 'The date of the first value. NULL for a list without dates, and for a whole part.';
COMMENT ON COLUMN input_changes.last_date IS 'The date of the last value.';
COMMENT ON COLUMN input_changes.value_count IS 'How many values the row stands for. NULL for a whole part.';
COMMENT ON COLUMN input_changes.old_value IS 'The value before, if the row stands for one changed value.';
COMMENT ON COLUMN input_changes.new_value IS 'The value after.';
COMMENT ON COLUMN input_changes.files IS 'The changed files that cover those dates, up to three. NULL if no file changed, but a setting or a release read them differently.';
COMMENT ON COLUMN input_changes.run_id IS 'The run that found it.';
COMMENT ON COLUMN input_changes.recorded_at IS 'When, in UTC.';
COMMENT ON COLUMN input_changes.number IS 'Its place among the rows recorded at that time.';

COMMENT ON COLUMN revisions.reason IS 'Why the partition was recomputed: the file and values, the setting or the method that changed.';
