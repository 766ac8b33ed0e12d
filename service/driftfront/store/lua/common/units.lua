-- The layout of a unit, which UNITS holds under its digest:
--
--   visited, deadline  the time of its last visit, and the deadline of its latest decisions
--   side               of the holdout
--   remembered         the last deadline among its events and any earlier decision that outlasts
--                      its latest, or 0
--   arms, fields       of its latest decisions: several, for a slate
--   earlier            the fields of decisions that were still pending when later ones came
--   events             for each report with an event id: that id's and the values' digests, and the
--                      deadline and the serial of the decision that it went to
--
-- A pending record of a unit ends in that unit's digest, and only while the unit lists it.
-- Reads: records. Sets: records, to part them from their unit.
-- Defines: EVENT_MEMORY, unit_times, read_unit, packed_unit, is_owned, disown.
local EVENT_MEMORY, DIGEST_SIZE = 86400000, 12
local OF_FORMAT_3 = 128  -- a bit of the side's byte

-- `visited`, `deadline` and `remembered`, without the rest.
local function unit_times(packed)
  local visited, deadline, side, remembered = read('<I6I6BI6', packed)
  if side >= OF_FORMAT_3 then return visited, deadline, remembered end
  return visited, deadline, remembered > 0 and deadline or 0
end

-- Format 2 kept the middle of one event, where `remembered` is now.
local function abridged(event)
  return '\0\0\0\0\0' .. sub(event, 6, 11) .. '\0'
end

local function read_unit(packed)
  local visited, deadline, remembered = unit_times(packed)
  local side, latest, earlier, events = string.byte(packed, 13), sub(packed, 20), '', ''
  if side >= OF_FORMAT_3 then
    latest, earlier, events = read('<I3c0I3c0I3c0', latest)
  elseif remembered > 0 then
    events = abridged(sub(packed, 9, 20)) .. pack('<I6I6', deadline, 0)
  end
  local unit = {visited = visited, deadline = deadline, side = side % OF_FORMAT_3,
    remembered = remembered, arms = {}, fields = {}, earlier = {}, events = events}
  local at = 1
  while at <= #latest do
    local index = #unit.arms + 1
    unit.arms[index], unit.fields[index], at = read('<c4Hc0', latest, at)
  end
  for field in string.gmatch(earlier, '\255[^\255]*') do unit.earlier[#unit.earlier + 1] = field end
  return unit
end

local function packed_unit(unit)
  local latest, earlier = {}, concat(unit.earlier)
  for index, field in ipairs(unit.fields) do
    latest[index] = unit.arms[index] .. pack('<H', #field) .. field
  end
  latest = concat(latest)
  return pack('<I6I6BI6I3', unit.visited, unit.deadline, unit.side + OF_FORMAT_3, unit.remembered,
    #latest) .. latest .. pack('<I3', #earlier) .. earlier .. pack('<I3', #unit.events)
    .. unit.events
end

-- The record of this field, if it is a pending one of that unit.
local function is_owned(field, digest)
  local record = get(field)
  return record and sub(record, -DIGEST_SIZE) == digest and record
end

local function disown(field, digest)
  local record = is_owned(field, digest)
  if record then set(field, sub(record, 1, -DIGEST_SIZE - 1)) end
end
