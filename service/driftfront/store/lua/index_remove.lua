-- Take a session off the list.
local NAMES, DUE = unpack(KEYS)
local session = ARGV[1]

redis.call('ZREM', NAMES, session)
return redis.call('ZREM', DUE, session)
