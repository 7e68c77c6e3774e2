(* Which entries TOPk selects, and how that set responds when the entries move. *)
From Privmean.paper Require Export lemmas.Extended.

Lemma beats_true y i j : beats y i j = true <-> Rbar_lt (y j) (y i) \/ Rbar_le (y j) (y i) /\ (i < j)%nat.
Proof.
  unfold beats.
  now rewrite orb_true_iff, andb_true_iff, negb_true_iff, less_true, less_false, Nat.ltb_lt.
Qed.

Lemma beats_irreflexive y j : beats y j j = false.
Proof.
  apply not_true_iff_false. rewrite beats_true.
  destruct (y j); simpl; intuition (lra || lia).
Qed.

Lemma beats_transitive y i j l : beats y i j = true -> beats y j l = true -> beats y i l = true.
Proof.
  rewrite !beats_true. intros [Hij | [Hij ?]] [Hjl | [Hjl ?]].
  - left. eapply Rbar_lt_trans; eassumption.
  - left. eapply Rbar_le_lt_trans; eassumption.
  - left. eapply Rbar_lt_le_trans; eassumption.
  - right. split; [eapply Rbar_le_trans; eassumption | lia].
Qed.

Lemma beats_total y i j : i <> j -> beats y i j = true \/ beats y j i = true.
Proof.
  intros Hdistinct. rewrite !beats_true.
  destruct (Rbar_lt_le_dec (y j) (y i)), (Rbar_lt_le_dec (y i) (y j)), (proj1 (Nat.lt_gt_cases i j) Hdistinct); tauto.
Qed.

Section Ranks.
  Variables (p k : nat) (y : nat -> Rbar).

  Lemma rank_lt i j : (i < p)%nat -> beats y i j = true -> (rank p y i < rank p y j)%nat.
  Proof.
    intros Hi Hij.
    apply (count_lt _ _ _ i); auto using beats_irreflexive.
    intros l _ Hli. eapply beats_transitive; eassumption.
  Qed.

  Lemma rank_injective i j : (i < p)%nat -> (j < p)%nat -> rank p y i = rank p y j -> i = j.
  Proof.
    intros Hi Hj Hequal.
    destruct (Nat.eq_dec i j) as [|Hdistinct]; [assumption|].
    destruct (beats_total y i j Hdistinct) as [Hbeats | Hbeats]; apply rank_lt in Hbeats; lia.
  Qed.

  Lemma rank_bound j : (j < p)%nat -> (rank p y j < p)%nat.
  Proof.
    intros Hj. apply Nat.lt_le_trans with (count p (fun _ => true)).
    - apply (count_lt _ _ _ j); auto using beats_irreflexive.
    - rewrite <- (count_complement p (fun _ => true)) at 2.
      apply Nat.le_add_r.
  Qed.

  (* Ranks are distinct, so at most k of them are below k, and at most p - k are not. *)
  Lemma selected_count : count p (selected p k y) = min k p.
  Proof.
    assert (Hselected : (count p (selected p k y) <= length (seq 0 k))%nat).
    { apply (count_injection _ _ _ _ rank_injective).
      intros j _ Hrank%Nat.ltb_lt. apply in_seq. lia. }
    assert (Hothers : (count p (fun j => negb (selected p k y j)) <= length (seq k (p - k)))%nat).
    { apply (count_injection _ _ _ _ rank_injective).
      intros j Hj%rank_bound Hrank%negb_true_iff%Nat.ltb_ge.
      apply in_seq. lia. }
    rewrite seq_length in *.
    pose proof (count_complement p (selected p k y)). lia.
  Qed.

  Lemma selected_beats_unselected i j :
    (j < p)%nat -> selected p k y i = true -> selected p k y j = false -> beats y i j = true.
  Proof.
    intros Hj Hin%Nat.ltb_lt Hout%Nat.ltb_ge.
    destruct (beats_total y i j) as [|Hji]; [intros ->; lia | assumption |].
    apply rank_lt in Hji; lia.
  Qed.
End Ranks.

(* The selection stays if every selected entry rises by at least some amount, and every other by at most that. *)
Lemma selection_stays p k y y' (rise : nat -> R) amount :
  (forall j, (j < p)%nat -> y' j = noisy y rise j) ->
  (forall j, (j < p)%nat -> if selected p k y j then amount <= rise j else rise j <= amount) ->
  forall j, (j < p)%nat -> selected p k y' j = selected p k y j.
Proof.
  intros Hy' Hrise.
  assert (Hstill : forall i j, (i < p)%nat -> (j < p)%nat ->
                   selected p k y i = true -> selected p k y j = false -> beats y' i j = true).
  { intros i j Hi Hj Hin Hout.
    generalize (selected_beats_unselected p k y i j Hj Hin Hout), (Hrise i Hi), (Hrise j Hj).
    rewrite Hin, Hout, !beats_true, !Hy' by assumption.
    unfold noisy.
    destruct (y i), (y j); simpl; try tauto.
    intros [? | [? ?]] ? ?; [left | right; split]; (lra || lia). }
  intros j Hj. pose proof (selected_count p k y) as Hcount.
  destruct (selected p k y j) eqn:Hselected.
  - apply Nat.ltb_lt.
    enough (rank p y' j < count p (selected p k y))%nat by lia.
    apply (count_lt _ _ _ j); auto using beats_irreflexive.
    intros i Hi Hij.
    destruct (selected p k y i) eqn:Hout; [reflexivity|].
    rewrite <- (beats_irreflexive y' j).
    apply (beats_transitive y' j i j); auto.
  - apply Nat.ltb_ge.
    assert (count p (selected p k y) <= rank p y' j)%nat by (apply count_le; auto).
    apply Nat.ltb_ge in Hselected. pose proof (rank_bound p y j Hj).
    lia.
Qed.

(* If only entry l changes, another entry can drop out only from the last selected place, and only if l was out. *)
Lemma displaced p k y y' l j :
  (forall i, i <> l -> y' i = y i) -> (j < p)%nat -> j <> l ->
  selected p k y j = true -> selected p k y' j = false ->
  S (rank p y j) = k /\ selected p k y l = false.
Proof.
  intros Hsame Hj Hjl Hin%Nat.ltb_lt Hout%Nat.ltb_ge.
  assert (Hothers : forall i, i <> l -> beats y' i j = beats y i j).
  { intros i Hil. unfold beats. now rewrite !Hsame. }
  assert (Hone_place : (rank p y' j <= length (l :: filter (fun i => beats y i j) (range p)))%nat).
  { apply count_in_list. intros i Hi Hij.
    destruct (Nat.eq_dec i l) as [-> | Hil]; [now left | right].
    apply in_filter_range. now rewrite <- Hothers. }
  change (rank p y' j <= S (rank p y j))%nat in Hone_place.
  split; [lia|].
  destruct (beats_total y j l Hjl) as [Hbefore | Hafter].
  - apply (rank_lt p) in Hbefore; [|assumption]. apply Nat.ltb_ge.
    lia.
  - enough (rank p y' j <= rank p y j)%nat by lia. apply count_le.
    intros i _ Hij.
    destruct (Nat.eq_dec i l) as [-> | Hil]; [assumption | now rewrite <- Hothers].
Qed.
