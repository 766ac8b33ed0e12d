-- Copy a session to staging keys (the second six) at one instant, to be read at leisure.
local staging_ttl_ms = ARGV[1]

local refused = refusal()
if refused then return refused end
for index = 1, 6 do
  call('COPY', KEYS[index], KEYS[index + 6], 'REPLACE')
  call('PEXPIRE', KEYS[index + 6], staging_ttl_ms)
end
return {'ok'}
