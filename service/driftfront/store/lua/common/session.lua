-- A session's keys and the layouts of records.py.
-- Reads: `format`, `head` and `rules` of META. Sets nothing.
-- Defines: the names in capitals, format, stored_head, stored_rules, refusal, read_head,
-- packed_head, read_rules, entry_id.
local META, SETTLED, RECENT, UNITS = KEYS[1], KEYS[2], KEYS[3], KEYS[4]

-- All that format 2 stored is valid in format 3, so only an exchange needs the upgrade.
local FORMAT, FORMAT_WITHIN = '3', '2'
local HEAD = '<c8c8c8ddddddddddddddd'
local ENTRY = '<c8ddHHHB'
local PENDING = '<c1I6I6c23I6'  -- a record and its deadline; packing cuts a choice's tail off
local OUTCOME = '<c104BBBddHHHHHHId'  -- how an exchange's reply starts: see exchange.py
local SERIAL_AT, CHOICE_AT, CHOICE_SIZE, RECORD_SIZE, DEADLINE_SIZE = 8, 14, 23, 36, 6
local MISSING = '\0\0\0\0\0\0\248\127'
local WORK_BETWEEN_SNAPSHOTS = 16384  -- exchange/commit.lua says what work is

local format, stored_head, stored_rules = unpack(call('HMGET', META, 'format', 'head', 'rules'))

-- The reply for a session that this script must not touch, or nil.
local function refusal()
  if format == FORMAT or format == FORMAT_WITHIN then return nil end
  if call('EXISTS', META) == 0 then return {'missing'} end
  return {'format', format or ''}
end

local function read_head(packed)
  local incarnation, revision, stamp, position, logged, draws, selected, learned, expired,
    cancelled, observations, next_close, clock, wall, used_at, work, snapshot_due_at, kept_from =
    read(HEAD, packed)
  return {incarnation = incarnation, revision = revision, stamp = stamp, position = position,
    logged = logged, draws = draws, selected = selected, learned = learned, expired = expired,
    cancelled = cancelled, observations = observations, next_close = next_close, clock = clock,
    wall = wall, used_at = used_at, work = work, snapshot_due_at = snapshot_due_at,
    kept_from = kept_from}
end

local function packed_head(h)
  return pack(HEAD, h.incarnation, h.revision, h.stamp, h.position, h.logged, h.draws, h.selected,
    h.learned, h.expired, h.cancelled, h.observations, h.next_close, h.clock, h.wall, h.used_at,
    h.work, h.snapshot_due_at, h.kept_from)
end

local function read_rules(packed)
  local window, idle, sticky, log_size, has_holdout, learns_at_once, objectives, at =
    read('<ddddBBB', packed)
  return {window = window, idle = idle, sticky = sticky, log_size = log_size,
    has_holdout = has_holdout == 1, learns_at_once = learns_at_once == 1, objectives = objectives,
    defaults = sub(packed, at, at + 8 * objectives - 1),
    combining = sub(packed, at + 8 * objectives)}
end

-- Both parts only grow, so the log can be read and trimmed by decision or by entry.
local function entry_id(logged, position)
  return string.format('%d-%d', logged, position)
end
