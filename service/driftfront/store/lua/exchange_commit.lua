-- Write what the parts above planned: one entry of the log, the records, and the head.
local amends = amendment ~= '' and same_revision
local entry, snapshot_due

-- These fail on a key of the wrong type, which must happen before the first write.
if opened_count > 0 then
  call('HLEN', DECISIONS)
  call('LLEN', WINDOWS)
end

if amends then
  revision_stamp = new_stamp
  if resets == 1 then cancelled, next_close = selected - learned - expired, 0 end
end
if opened_count > 0 and next_close == 0 then next_close = now + window_ms end

if amends or #settled > 0 or opened_count > 0 then
  entry = pack(ENTRY, new_stamp, now, opened_count, #settled)
    .. concat(opened_arms) .. concat(settled) .. (amends and amendment or '')
  stamp, position, clock = new_stamp, position + 1, now
  -- No UTF-8 text holds the bytes 254 and 255.
  local details = settled_count > 0 and concat(settled_ids, '\255') .. '\254' .. concat(settled_masks)
  call('XADD', LOG, entry_id(logged, position), 'e', entry, 'd', details or '')
  work = work + ENTRY_WORK + opened_count + #settled
  -- One worker is asked for each snapshot. If it fails, the next request mends that.
  snapshot_due = work >= snapshot_due_at
  if snapshot_due then snapshot_due_at = work + WORK_BETWEEN_SNAPSHOTS end
end

if closed_groups > 0 then
  call('LTRIM', WINDOWS, closed_groups, -1)
  call('HDEL', DECISIONS, unpack(closed_ids))
end
if update_count > 0 then call('HSET', DECISIONS, unpack(updates)) end
if opened_count > 0 then call('RPUSH', WINDOWS, packed_now .. cmsgpack.pack(opened_ids)) end

if #forgotten > 0 then
  call('LTRIM', OBSERVED_ORDER, #forgotten, -1)
  call('HDEL', OBSERVED, unpack(forgotten))
end
if #remembered > 0 then
  call('HSET', OBSERVED, unpack(remembered))
  call('RPUSH', OBSERVED_ORDER, unpack(remembered_order))
  call('PEXPIRE', OBSERVED, OBSERVATION_MEMORY_MS)
  call('PEXPIRE', OBSERVED_ORDER, OBSERVATION_MEMORY_MS)
end

if amends then
  call('HSET', META, 'summary', summary)
  if resets == 1 then call('UNLINK', DECISIONS, WINDOWS, OBSERVED, OBSERVED_ORDER) end
end

local head = pack(HEAD, incarnation, revision_stamp, stamp, position, logged, work,
  snapshot_due_at, draws, clock, next_close, selected, learned, expired, cancelled, observations)
-- Written even for a duplicate: WAIT then also covers the original, whose reply was lost.
if writes == 1 or head ~= stored_head then call('HSET', META, 'head', head) end
if writes == 1 and idle_ms > 0 then expire_all(wall_clock + idle_ms) end

