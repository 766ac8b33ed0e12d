-- Some of the staged copies whose leases have run out.
-- Reads: TIME and its one key. Sets nothing.
return call('ZRANGE', KEYS[1], '-inf', wall_clock(), 'BYSCORE', 'LIMIT', 0, 100)
