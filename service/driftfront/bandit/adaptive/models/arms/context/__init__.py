"""What a request's features add to the log-odds: a part common to all arms, and a part for each.

A *slot* is one input of that regression: a value of a category, a number's rank or a hat function
of it, or a cell of two features crossed. A *group* is the slots that share a prior variance.
"""
