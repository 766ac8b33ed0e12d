-- Holds a session still for its upgrade, so that it can be read at leisure. Under the new label no
-- script of release 1 touches it, and with no expiry Redis neither ends nor evicts its keys.
-- Reads and sets: `format`, and the expiry of all KEYS.
-- Replies with the label that it now has, and the milliseconds that each key had left.
local META = KEYS[1]
local from, to = unpack(ARGV)

if redis.call('HGET', META, 'format') == from then redis.call('HSET', META, 'format', to) end
local reply = {redis.call('HGET', META, 'format') or ''}
for _, key in ipairs(reply[1] == to and KEYS or {}) do
  reply[#reply + 1] = redis.call('PTTL', key)
  redis.call('PERSIST', key)
end
return reply
