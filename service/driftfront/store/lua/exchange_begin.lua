-- One exchange carries all that a worker has for a session, and brings back what it missed.
-- The parts up to exchange_commit.lua only read and plan, because an error does not roll back.
--
-- known_head   the head that the worker last saw, or '' when it has no state
-- plan         the numbers unpacked below, then the size and mask of each request for decisions
-- amendment    a change of configuration in JSON, or ''; `summary` is its new line in the list
-- then         decisions, reports and observations: for each, their ids in JSON, and their
--              contents end to end
local known_head, plan, amendment, summary = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local new_stamp, max_pending, writes, has_reserved_draws, ids_may_repeat, resets,
  draw_count, choice_count, report_count, observation_count, selections_at = read('<c8dBBBBHHHH', plan)

local refused = refusal()
if refused then return refused end

local incarnation, revision_stamp, stamp, position, logged, work, snapshot_due_at, draws, clock,
  next_close, selected, learned, expired, cancelled, observations = read(HEAD, stored_head)
local window_ms, idle_ms, _, objectives, defaults_at = read(RULES, rules)
local defaults = sub(rules, defaults_at)
local values_end = RECORD_SIZE + 8 * objectives
local no_values = string.rep(MISSING, objectives)

-- Windows close in the order they opened, so the clock must not run backwards.
local wall_clock = redis_now_ms()
local now = math.max(wall_clock, clock)
local packed_now = pack('<d', now)

-- Values are valid for as long as the session lives, arm ids until the next amendment.
local is_current = known_head == stored_head
local same_session = is_current or sub(known_head, 1, 8) == incarnation
local same_revision = is_current or (same_session and sub(known_head, 9, 16) == revision_stamp)

local changed = {}  -- id -> record as this exchange leaves it; false when there is none
local updates, update_count = {}, 0  -- the arguments of one HSET
local settled, settled_ids, settled_count, settled_masks = {}, {}, 0, {}
local evidence = {}  -- the stored records that the worker needs to word its answers

local function update(id, record)
  changed[id] = record
  update_count = update_count + 2
  updates[update_count - 1], updates[update_count] = id, record
end

-- A pending record is 'p' before its first value and 'r' after it.
local function values_and_mask(record, state)
  if state == 'p' then return no_values, sub(record, RECORD_SIZE + 1) end
  return sub(record, RECORD_SIZE + 1, values_end), sub(record, values_end + 1)
end

local function restated(record, state, values)
  return state .. sub(record, 2, RECORD_SIZE) .. values
end

local function settle(id, fixed, mask)
  settled_count = settled_count + 1
  settled[settled_count], settled_ids[settled_count] = fixed, id
  if mask == '' then return fixed end
  settled_masks[#settled_masks + 1] = pack('<HBc0', settled_count - 1, #mask, mask)
  return fixed .. mask
end

-- Fills the gaps of `values` from `more`. Also says whether all are there, and whether any clash.
local function merge(values, more)
  local merged, complete, clash = {}, true, false
  for index = 1, objectives do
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

