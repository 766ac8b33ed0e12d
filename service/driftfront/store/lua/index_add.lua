-- List a session, and have it visited after `wait_ms` at the latest.
local NAMES, DUE = unpack(KEYS)
local session, wait_ms = unpack(ARGV)

local time = redis.call('TIME')
redis.call('ZADD', NAMES, 0, session)
return redis.call('ZADD', DUE, 'LT', time[1] * 1000 + math.floor(time[2] / 1000) + wait_ms, session)
