-- Puts a staged copy in a session's place, at one instant.
-- KEYS are all those that a session may have had, and then the four of the copy.
-- Reads: the format, the head, and the copy's sizes and head. Sets: all KEYS.
--
-- replaces   '' for no session, '*' for any, or else the format and head of the one to replace
-- unused_ms  how long the session counts as having been idle
-- then       the sizes that the staged keys must have
local replaces, unused_ms = ARGV[1], tonumber(ARGV[2])

if (tonumber(format) or 0) > tonumber(FORMAT) then return {'format', format} end
if replaces == '' and call('EXISTS', META) == 1 then return {'exists'} end
if #replaces > 1 and replaces ~= (format or '') .. (stored_head or '') then return {'exists'} end
local own = #KEYS - 4
for index, size in ipairs({'HLEN', 'XLEN', 'XLEN', 'HLEN'}) do
  local key = KEYS[own + index]
  if call('EXISTS', key) == 0 or call(size, key) ~= tonumber(ARGV[index + 2]) then
    return {'incomplete'}
  end
end

plan({'UNLINK', unpack(KEYS, 1, own)})
for index = 1, 4 do plan({'RENAME', KEYS[own + index], KEYS[index]}) end
-- A damaged head arrives as it left.
local is_readable, head = pcall(read_head, call('HGET', KEYS[own + 1], 'head'))
if is_readable then
  advance_clock(head, pack('<ddd', math.huge, 0, 0))
  head.used_at = head.clock - unused_ms
  plan({'HSET', META, 'head', packed_head(head)})
end
commit()
return {'ok'}
