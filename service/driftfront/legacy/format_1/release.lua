-- Undoes hold.lua, for a session that cannot be upgraded.
-- Reads and sets: `format`. Sets: the expiry of all KEYS, which follow the labels.
local META = KEYS[1]
local from, to = unpack(ARGV)

if redis.call('HGET', META, 'format') ~= from then return 0 end
redis.call('HSET', META, 'format', to)
for index, key in ipairs(KEYS) do
  if tonumber(ARGV[index + 2]) > 0 then redis.call('PEXPIRE', key, ARGV[index + 2]) end
end
return 1
