-- Lease the sessions that are due a visit. If the worker dies, they fall due again.
local _, DUE = unpack(KEYS)
local limit, lease_ms = unpack(ARGV)

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local sessions = redis.call('ZRANGE', DUE, '-inf', now, 'BYSCORE', 'LIMIT', 0, limit)
for _, session in ipairs(sessions) do redis.call('ZADD', DUE, now + lease_ms, session) end
return sessions
