-- Upgrades a session whose data is valid as it is. Replies 1 if it did.
-- Reads and sets: `format` of its one key, META.
local from, to = unpack(ARGV)

if call('HGET', KEYS[1], 'format') ~= from then return 0 end
call('HSET', KEYS[1], 'format', to)
return 1
