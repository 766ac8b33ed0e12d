-- Add to one of a copy's staging keys, which expire unless the copy is adopted.
local staging_ttl_ms, key, command = ARGV[1], KEYS[tonumber(ARGV[2])], ARGV[3]

if command == 'XADD' then
  for at = 4, #ARGV, 3 do redis.call('XADD', key, ARGV[at], 'e', ARGV[at + 1], 'd', ARGV[at + 2]) end
else
  redis.call(command, key, unpack(ARGV, 4))
end
for _, staged in ipairs(KEYS) do redis.call('PEXPIRE', staged, staging_ttl_ms) end
return 1
