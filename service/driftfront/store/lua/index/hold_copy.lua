-- Notes that a staged copy is in use, for `lease_ms` from now.
-- Reads: TIME. Sets: its one key.
local copy, lease_ms = unpack(ARGV)

return call('ZADD', KEYS[1], string.format('%d', wall_clock() + lease_ms), copy)
