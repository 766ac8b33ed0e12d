-- Copies a session to staging keys at one instant, to be read at leisure, even a damaged one.
-- Reads: the first half of KEYS. Sets: the second half, with no expiry: Redis may evict such a key.
-- Replies with the size of each, or -1 if there is no key of the type that it should have.
--
-- label  of format 1, or '' for the current keys
-- then   the type of each key
local label = ARGV[1]
local SIZE_OF = {hash = 'HLEN', stream = 'XLEN', list = 'LLEN'}

if call('EXISTS', META) == 0 then return {'missing'} end
if (tonumber(format) or 0) > tonumber(FORMAT) then return {'format', format} end
if label ~= ((format == '1' or format == '02') and format or '') then return {'changed'} end
local parts, reply = #KEYS / 2, {'ok'}
for index = 1, parts do
  local key, kind = KEYS[index], ARGV[index + 1]
  reply[index + 1] = -1
  if call('TYPE', key).ok == kind then
    reply[index + 1] = call(SIZE_OF[kind], key)
    plan({'COPY', key, KEYS[index + parts], 'REPLACE'})
    plan({'PERSIST', KEYS[index + parts]})
  end
end
commit()
return reply
