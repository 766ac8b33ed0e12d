-- A script plans all its writes and makes them together, because Lua does not roll back.
-- Reads and sets no key by itself.
-- Defines: call, pack, read, concat, rep, sub, plan, plan_in_chunks, commit, wall_clock.
--
-- Nothing can refuse a write once the first has been made:
--   memory, disk, replicas   Redis checks these before a script with a #!lua line starts.
--   the user's rights        commit checks them first.
--   a slot that is moving    Redis then starts a script only if all its declared keys are present,
--                            and refuses a command on a key that has gone since. So a session's
--                            keys are never emptied, and a script that does remove a key and write
--                            it again declares one that never exists (keys.py).
--   a key of another type    each key is read before it is written, or is the first write.
local call, pack, read = redis.call, struct.pack, struct.unpack
local concat, rep, sub = table.concat, string.rep, string.sub

local planned = {}

local function plan(command)
  planned[#planned + 1] = command
end

-- `command` is a name, a key and many arguments. Lua cannot unpack 8,000 values.
local function plan_in_chunks(command)
  local CHUNK = 4000
  if #command <= CHUNK then return #command > 2 and plan(command) end
  for first = 3, #command, CHUNK do
    plan({command[1], command[2], unpack(command, first, math.min(first + CHUNK - 1, #command))})
  end
end

local function commit()
  for index = 2, #planned do
    local command = planned[index]
    -- Rights depend on the name and the keys. Only UNLINK has a key after its second.
    local length = command[1] == 'UNLINK' and #command or math.min(#command, 5)
    if not redis.acl_check_cmd(unpack(command, 1, length)) then
      error({err = 'NOPERM this user may not run ' .. command[1]})
    end
  end
  for index = 1, #planned do call(unpack(planned[index])) end
end

local function wall_clock()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
