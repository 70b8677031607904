"""Results as tables, CSV, plots and pages. Users' text stays text in all of them."""
