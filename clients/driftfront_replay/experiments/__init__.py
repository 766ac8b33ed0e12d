"""The three experiments of Balef and Maghsudi (arXiv 2302.05257), and the page that shows them."""
