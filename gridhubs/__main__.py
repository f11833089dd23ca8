from gridhubs.cli import main

raise SystemExit(main())
