"""Sessions in Redis: a snapshot, a log of events, and the decisions whose windows are open."""
