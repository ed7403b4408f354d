"""The bodies of the names that `risk_pipeline` exports."""
