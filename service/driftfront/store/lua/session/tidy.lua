-- A bounded step of all upkeep but the closing of windows, which takes an exchange: it deletes a
-- session that has idled out, and forgets old observation ids and units.
-- Reads: the head, the rules, the queue `observed`, and some of UNITS. Sets: those, and `sweep`,
-- which is when the last pass over UNITS ended and the cursor of the one under way.
-- Replies with Redis's time, the length of a window, and the milliseconds until a window closes
-- and until this script is next needed; -1 for never.
local belief = ARGV[1]

local refused = refusal()
if refused then return refused end
local head, rules = read_head(stored_head), read_rules(stored_rules)
if advance_clock(head, belief) then set('head', packed_head(head)) end
local now = head.clock
if has_idled_out(head, rules) then
  call('UNLINK', META, SETTLED, RECENT, UNITS)
  return {'missing'}
end

local stale_units = {'HDEL', UNITS}

-- Returns when the next step is due, if there are units.
local function sweep_units()
  local HOUR, CROWD = 3600000, 250000
  local count, presence = call('HLEN', UNITS) - 1, math.max(rules.sticky, rules.window)
  if count <= 0 then return nil end
  local sweep = get('sweep') or pack('<d', 0) .. '0'
  local ended_at, cursor = read('<d', sweep), sub(sweep, 9)
  -- Units that only remember events stay for long, and many passes would find nothing to do.
  local period = math.min(math.max(presence / 4, 500, 2 * count), HOUR)
  if ended_at > head.used_at + presence + period then period = HOUR end
  local memory = count > CROWD and HOUR or EVENT_MEMORY
  if cursor == '0' and now < ended_at + period then return ended_at + period end
  local next_cursor, found = unpack(call('HSCAN', UNITS, cursor, 'COUNT', 500))
  for index = 1, #found, 2 do
    if found[index] ~= '' then
      local visited, deadline, remembered = unit_times(found[index + 1])
      if now >= math.max(deadline, visited + rules.sticky, remembered + memory) then
        stale_units[#stale_units + 1] = found[index]
      end
    end
  end
  set('sweep', pack('<d', now) .. next_cursor)
  return next_cursor == '0' and now + period or now
end

local next_due = math.min(forget_observations(now) or math.huge, sweep_units() or math.huge,
  rules.idle > 0 and head.used_at + rules.idle or math.huge)
plan_fields()
plan_in_chunks(stale_units)
commit()

local function wait_for(time)
  return (time == 0 or time == math.huge) and -1 or math.ceil(math.max(0, time - now))
end
return {'ok', head.wall, rules.window, wait_for(head.next_close), wait_for(next_due)}
