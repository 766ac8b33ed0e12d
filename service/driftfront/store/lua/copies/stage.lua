-- Adds rows to one of a copy's staging keys.
-- Reads nothing. Sets: its one key.
-- After `command` come the cells of the rows. With none, it makes the key as if it were empty.
local key, command = KEYS[1], ARGV[1]

if #ARGV == 1 then
  plan(command == 'HSET' and {command, key, '', ''} or {command, key, 'MAXLEN', 0, '0-1', 'e', ''})
elseif command == 'HSET' then
  plan({command, key, unpack(ARGV, 2)})
else
  for at = 2, #ARGV, 3 do plan({command, key, ARGV[at], 'e', ARGV[at + 1], 'd', ARGV[at + 2]}) end
end
commit()
return 1
