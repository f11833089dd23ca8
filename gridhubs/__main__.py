from gridhubs.cli import run

run()
