"""One module for each paper: its findings beside ours, and its main figures. `compare_papers.py` runs them."""
