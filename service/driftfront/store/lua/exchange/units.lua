-- Units: who was given which arms, and which events each has reported.
-- Reads: UNITS, and the records of their decisions. Sets: those, once the commit plans it.
-- Defines: find_unit, is_present, save_unit, plan_units, unit_record, give_way, recall, remember.
local found_units, saved_units = nil, nil  -- by digest

local function find_unit(digest)
  found_units = found_units or {}
  if not found_units[digest] then
    local packed = call('HGET', UNITS, digest)
    found_units[digest] = packed and read_unit(packed)
  end
  return found_units[digest]
end

-- One that is not counts as a stranger, and is stored only for what it remembers.
local function is_present(unit)
  return unit and (now < unit.deadline or now < unit.visited + rules.sticky)
end

-- It must have been looked for.
local function save_unit(digest, unit)
  saved_units = saved_units or {}
  found_units[digest], saved_units[#saved_units + 1] = unit, not unit.is_saved and digest or nil
  unit.is_saved = true
end

local function plan_units()
  if not saved_units then return end
  local command = {'HSET', UNITS}
  for _, digest in ipairs(saved_units) do
    command[#command + 1], command[#command + 2] = digest, packed_unit(found_units[digest])
  end
  plan_in_chunks(command)
end

-- An id is free again only after its deadline, so until then its record is this unit's.
local function unit_record(unit, index)
  return now < unit.deadline and get(unit.fields[index])
end

-- Makes room for a unit's next decisions. Those still pending stay its own, up to a limit.
local function give_way(unit, digest, deadline)
  local MAX_EARLIER = 100
  local earlier = unit.earlier
  for _, field in ipairs(unit.fields) do
    if is_owned(field, digest) then earlier[#earlier + 1] = field end
  end
  while #earlier > MAX_EARLIER or (earlier[1] and not is_owned(earlier[1], digest)) do
    disown(table.remove(earlier, 1), digest)
  end
  -- If the window has been shortened, the unit must still outlast those records.
  if earlier[1] and unit.deadline > deadline then
    unit.remembered = math.max(unit.remembered, unit.deadline)
  end
  unit.arms, unit.fields = {}, {}
end

local EVENT_SIZE, REMEMBERED_SIZE, MAX_EVENTS = 12, 24, 1000

local function is_remembered(events, at)
  return now < read('<I6', events, at + EVENT_SIZE) + EVENT_MEMORY
end

-- D if the unit has reported this event, E if it used the id for other values on a decision other
-- than `record`, or nil. An event is 8 bytes for its id and 4 for its values.
local function recall(unit, event, record)
  local events, answer, at = unit.events, nil, 0
  if sub(events, 1, EVENT_SIZE) == abridged(event) and is_remembered(events, 1) then return 'D' end
  while true do
    at = string.find(events, sub(event, 1, 8), at + 1, true)
    if not at then return answer end
    if at % REMEMBERED_SIZE == 1 and is_remembered(events, at) then
      if sub(events, at, at + EVENT_SIZE - 1) == event then return 'D' end
      local serial = sub(events, at + REMEMBERED_SIZE - 6, at + REMEMBERED_SIZE - 1)
      if not record or serial ~= sub(record, SERIAL_AT, SERIAL_AT + 5) then answer = 'E' end
    end
  end
end

local function remember(digest, event, record, deadline)
  local unit = find_unit(digest)
  if not unit then return end
  local events = unit.events .. event .. pack('<I6', deadline)
    .. sub(record, SERIAL_AT, SERIAL_AT + 5)
  local at = math.max(0, #events - MAX_EVENTS * REMEMBERED_SIZE) + 1
  while not is_remembered(events, at) do at = at + REMEMBERED_SIZE end
  unit.events, unit.remembered = sub(events, at), math.max(unit.remembered, deadline)
  save_unit(digest, unit)
end
