from risk_pipeline.cli import main

main()
