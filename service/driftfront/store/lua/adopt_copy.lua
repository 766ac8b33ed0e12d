-- Put a staged copy (the second six keys) in a session's place, at one instant.
-- After `replaces` come the sizes that the staged keys must have.
local replaces = ARGV[1] == '1'

if (tonumber(format) or 0) > tonumber(FORMAT) then return {'format', format} end
if not replaces and call('EXISTS', META) == 1 then return {'exists'} end
for index, size in ipairs({'HLEN', 'XLEN', 'HLEN', 'LLEN', 'HLEN', 'LLEN'}) do
  if call(size, KEYS[index + 6]) ~= tonumber(ARGV[index + 1]) then return {'incomplete'} end
end
local _, idle_ms = read(RULES, call('HGET', KEYS[7], 'rules'))

call('UNLINK', unpack(KEYS, 1, 6))
for index = 1, 6 do
  if call('PERSIST', KEYS[index + 6]) == 1 then call('RENAME', KEYS[index + 6], KEYS[index]) end
end
if idle_ms > 0 then expire_all(redis_now_ms() + idle_ms) end
return {'ok'}
