"""The policies of Balef and Maghsudi (arXiv 2302.05257), and the baselines they compare with."""
