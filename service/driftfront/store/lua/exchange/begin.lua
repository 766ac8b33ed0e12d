-- One exchange carries all that a worker has for a session, and brings back what it missed.
-- exchange.py writes its arguments, leaving out those at the end that are empty:
--
--   1      the plan: the worker's belief about the clock, then the fields unpacked below
--          (the widths are for `split_fields`)
--   2, 3   reports: their decisions' fields, and their values
--          (`reports_are_distinct` if no field comes twice)
--   4 - 6  decisions: their fields, their choices, and the requests that they belong to
--          (`are_plain` if those are all independent, and no id comes twice)
--   7      a mark for each report, if any needs one
--   8 - 11 observations: their records, their tails, their ids, and their source
--   12-14  an amendment in JSON, and the summary and the rules that follow from it
--
-- Reads: the head and the rules. Sets: nothing, unless the session has idled out and is deleted.
-- Defines: the plan's fields, head, rules, now, is_current, same_session, same_revision, the
-- parts of the entry, evidence, add_evidence, split_fields, settle, open_parts, merge.
local refused = refusal()
if refused then return refused end
if format ~= FORMAT then return {'format', format} end

local known_head, new_stamp, max_pending, writes, has_reserved_draws, ids_may_repeat, are_plain,
  reports_are_distinct, resets, at_once, draw_count, report_widths, choice_widths =
  read('<c48c8dBBBBBBBHss', ARGV[1], 25)

local head, rules = read_head(stored_head), read_rules(stored_rules)
local clock_stepped = advance_clock(head, ARGV[1])
local now = head.clock
if has_idled_out(head, rules) then
  call('UNLINK', META, SETTLED, RECENT, UNITS)
  return {'missing'}
end

-- Arm ids and values, as the worker packed them, are valid until the next amendment.
local is_current = known_head == sub(stored_head, 1, 48)
local same_session = is_current or sub(known_head, 1, 8) == head.incarnation
local same_revision = is_current or (same_session and sub(known_head, 9, 16) == head.revision)

local values_size = 8 * rules.objectives
local no_values = rep(MISSING, rules.objectives)

local opened, settled, settled_fields, tails = '', {}, {}, {}  -- in pieces of any length
local opened_count, settled_count, learned, expired, cancelled = 0, 0, 0, 0, 0
local evidence = {}  -- what the worker needs of the stored data to word its answers

-- Of a record, the worker needs no more than its values.
local function add_evidence(record)
  evidence[#evidence + 1] = sub(record, 1, RECORD_SIZE + values_size)
end

-- A decision's field is its id after byte 255, which no UTF-8 text holds.
-- `widths` is the format that splits them, or '' if there is only one.
local function split_fields(joined, widths)
  if widths == '' then return {joined} end
  local fields = {read(widths, joined)}
  fields[#fields] = nil
  return fields
end

-- Adds a decision to the entry, and returns its record from now on.
local function settle(field, record, state, values, tail)
  record = state .. sub(record, 2, RECORD_SIZE) .. values
  settled_count = settled_count + 1
  if state == 'L' then
    learned = learned + 1
  elseif state == 'C' then
    cancelled = cancelled + 1
  else
    expired = expired + 1
  end
  settled[#settled + 1], settled_fields[#settled_fields + 1] = record, field
  if tail ~= '' then tails[#tails + 1] = tail end
  return record
end

-- The values, deadline, events and tail of a stored record, and the digest of its unit or ''.
-- A settled one has only its values.
local function open_parts(record, state)
  local values, deadline, events, size, at = no_values, 0, '', 0, RECORD_SIZE + 1
  if state == 'p' or state == 'u' then
    deadline, at = read('<I6', record, at)
  else
    values = sub(record, at, at + values_size - 1)
    if state ~= 'r' then return values, math.huge, '', '', '' end
    deadline, size, at = read('<I6H', record, at + values_size)
    events, at = sub(record, at, at + size - 1), at + size
  end
  size = read('<H', record, RECORD_SIZE - 1)
  return values, deadline, events, sub(record, at, at + size - 1), sub(record, at + size)
end

-- Fills the gaps of `values` from `more`. Also says whether all are there, and whether any clash.
local function merge(values, more)
  if values == no_values and not string.find(more, MISSING, 1, true) then return more, true end
  local merged, complete, clash = {}, true, false
  for index = 1, rules.objectives do
    local value, other = sub(values, 8 * index - 7, 8 * index), sub(more, 8 * index - 7, 8 * index)
    if value == MISSING then
      value = other
    elseif other ~= MISSING and other ~= value then
      clash = true
    end
    complete = complete and value ~= MISSING
    merged[index] = value
  end
  return concat(merged), complete, clash
end
