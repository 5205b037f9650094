"""`Result`, and the tables, images and plots that a run writes."""
