-- Overrides among the screen's verdicts, and flags on the figures that a replacement moves.

ALTER TABLE screened_returns ALTER COLUMN reported DROP NOT NULL;
COMMENT ON TABLE screened_returns IS 'One row per verdict on a daily outlier, dated when it became known, and per return that overrides.csv rules on. A later verdict on the same return replaces an earlier one.';
COMMENT ON COLUMN screened_returns.reported IS 'The return in the price files, as a fraction; NULL where an override adds one.';
COMMENT ON COLUMN screened_returns.verdict IS 'spike, split or absurd (the screen replaces the return); overridden (overrides.csv does); unconfirmed (used, but in doubt); or kept.';
COMMENT ON COLUMN screened_returns.reason IS 'The evidence, in words, or the action and reason in overrides.csv.';
COMMENT ON COLUMN screened_monthly_returns.verdict IS '`spike` (a move that reversed), `absurd`, `false days` (compounded from screened daily returns), `unconfirmed` (kept, but in doubt), or `overridden` or `kept` by overrides.csv.';

ALTER TABLE portfolio_risk ADD COLUMN replaced BOOLEAN;
COMMENT ON COLUMN portfolio_risk.replaced IS 'Whether returns that the screen replaced would change the window''s variance by over 5%: see screened_returns.';
ALTER TABLE portfolio_risk ADD COLUMN stopped VARCHAR;
COMMENT ON COLUMN portfolio_risk.stopped IS 'The holdings whose prices have stopped, largest first, each with its last day. They do not count in weight_covered.';
ALTER TABLE risk_forecasts ADD COLUMN stopped VARCHAR;
COMMENT ON COLUMN risk_forecasts.stopped IS 'The holdings whose prices have stopped, largest first, each with its last day. They do not count in weight_covered.';

ALTER TABLE firm_systemic_risk ADD COLUMN replaced BOOLEAN;
COMMENT ON COLUMN firm_systemic_risk.replaced IS 'Whether returns that the screen replaced would change the firm''s variance in the window by over 5%: see screened_returns.';
ALTER TABLE system_risk ADD COLUMN replaced BOOLEAN;
COMMENT ON COLUMN system_risk.replaced IS 'Whether returns that the screen replaced would change the window''s variance by over 5%, or firms with over 5% of SRISK are flagged for one.';

ALTER TABLE idiosyncratic_var ADD COLUMN replaced BOOLEAN;
COMMENT ON COLUMN idiosyncratic_var.replaced IS 'Whether either value at risk would differ by over 5% with the returns that the screen replaced: see screened_monthly_returns.';
ALTER TABLE tail_forecasts ADD COLUMN replaced BOOLEAN;
COMMENT ON COLUMN tail_forecasts.replaced IS 'Whether either forecast would differ by over 5% with the returns that the screen replaced: see screened_monthly_returns.';

ALTER TABLE networks ADD COLUMN replaced BOOLEAN;
COMMENT ON COLUMN networks.replaced IS 'For the network of returns: whether returns that the screen replaced would change the window''s variance by over 5%.';
