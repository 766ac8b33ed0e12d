-- Set the next visit of a session that is still listed.
local _, DUE = unpack(KEYS)
local session, wait_ms = unpack(ARGV)

local time = redis.call('TIME')
return redis.call('ZADD', DUE, 'XX', time[1] * 1000 + math.floor(time[2] / 1000) + wait_ms, session)
