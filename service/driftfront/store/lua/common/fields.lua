-- The fields of META as the script will leave them.
-- Reads: the fields asked for. Sets: nothing until plan_fields and commit.
-- Defines: changed, setting, set_count, get, set, note_stored, note_changes, drop, plan_fields.
local changed = {}  -- field -> its new value; false when it has been dropped
local setting, set_count, dropping = {'HSET', META}, 2, {'HDEL', META}

local function get(field)
  local value = changed[field]
  if value == nil then return call('HGET', META, field) end
  return value
end

local function set(field, value)
  changed[field] = value
  set_count = set_count + 2
  setting[set_count - 1], setting[set_count] = field, value
end

-- Spares `get` a read, for a field that was read along with others.
local function note_stored(field, value)
  if changed[field] == nil then changed[field] = value end
end

-- A loop over many fields may add them straight to `setting`. `changed` then lacks them until this.
local function note_changes()
  for index = 3, set_count, 2 do changed[setting[index]] = setting[index + 1] end
end

-- A script may set a field that it has dropped, but not the reverse.
local function drop(field)
  changed[field] = false
  dropping[#dropping + 1] = field
end

local function plan_fields()
  plan_in_chunks(dropping)
  plan_in_chunks(setting)
end
