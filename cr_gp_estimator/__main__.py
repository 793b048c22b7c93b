from cr_gp_estimator.cli.main import main

raise SystemExit(main())
