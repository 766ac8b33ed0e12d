-- The fields of META as the script will leave them, and the queues that are kept in them.
-- Reads: the fields asked for. Sets: nothing until plan_fields and commit.
-- Defines: changed, setting, set_count, get, set, note_changes, drop, plan_fields, push, pop.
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

local function push(name, deadline, item)
  local queue, page_field, page = with_item(name, get(name), deadline, item)
  if page then set(page_field, page) end
  set(name, queue)
end

-- Takes the items that are due, and more while the queue holds over `capacity` bytes. It stops
-- once it has `budget` bytes. Returns them joined, and the deadline of the next item, if any.
-- Call it once a queue, and before any push.
local function pop(name, now, budget, capacity)
  local first, next_page, size, newest = read_queue(get(name))
  local items, left = {}, size
  while true do
    local field = first < next_page and string.format('%s:%d', name, first)
    local page, at = field and get(field) or newest, 1
    while at <= #page do
      local deadline, length, item_at = read('<I6I4', page, at)
      if size - left >= budget or (deadline > now and left <= (capacity or left)) then
        if at > 1 and field then set(field, sub(page, at)) end
        if not field then newest = sub(page, at) end
        if left < size then set(name, pack('<I6I6I6', first, next_page, left) .. newest) end
        return concat(items), deadline
      end
      at, left = item_at + length, left - length
      items[#items + 1] = sub(page, item_at, at - 1)
    end
    if not field then
      if size > 0 then drop(name) end
      return concat(items), nil
    end
    drop(field)
    first = first + 1
  end
end
