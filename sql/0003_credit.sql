-- Credit: frozen quotes, stated peer groups, and firms whose own parts move together.

ALTER TABLE raw_cds_spreads ADD COLUMN frozen BOOLEAN;
ALTER TABLE raw_cds_spreads ADD COLUMN peer_group VARCHAR;
COMMENT ON COLUMN raw_cds_spreads.frozen IS 'The spread has not changed in the last `network.stale_days` trading days, so the models take the firm for unquoted.';
COMMENT ON COLUMN raw_cds_spreads.peer_group IS 'The firm''s peer group in firms.csv; NULL if none.';

ALTER TABLE firm_decompositions ADD COLUMN peer_group VARCHAR;
ALTER TABLE firm_decompositions ADD COLUMN cluster VARCHAR;
ALTER TABLE firm_decompositions ADD COLUMN own_correlation DOUBLE;
COMMENT ON COLUMN firm_decompositions.peer_group IS 'The peer group of firms.csv that the firm was split with; NULL if its peers are its sector''s.';
COMMENT ON COLUMN firm_decompositions.cluster IS 'The firms, this one included, whose idiosyncratic parts move together and so do not diversify each other; NULL if there are none.';
COMMENT ON COLUMN firm_decompositions.own_correlation IS 'With cluster: the highest correlation of the firm''s idiosyncratic part with another firm''s.';
