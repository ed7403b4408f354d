COMMENT ON COLUMN portfolio_risk.assets IS 'Number of holdings in the window. With universe.csv, the autoregression can cover more firms than these.';
