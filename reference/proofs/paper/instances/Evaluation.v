(* Decides what the definitions give on a table of rationals. Instances.v and the examples in Statements.v use this.
   Noise is given as the logarithm of a rational factor, so that every comparison is exact. *)
From Privmean.paper Require Export instances.Rational lemmas.Covsafe.

Definition cell (row : list Q) (a : nat) : Q := nth a row 0%Q.
Definition member (l : list nat) (j : nat) : bool := existsb (Nat.eqb j) l.
Definition factor (factors : list Q) (j : nat) : Q := nth j factors 1%Q.
Definition logs (factors : list Q) (j : nat) : R := ln (Q2R (factor factors j)).

(* An empty row stands for one that is not finite. *)
Definition row_of (rows : list (list Q)) (i : nat) : option (nat -> Q) :=
  match nth i rows [] with [] => None | row => Some (cell row) end.
Definition table_of (rows : list (list Q)) : table := fun i => option_map (fun u a => Q2R (u a)) (row_of rows i).

Lemma factor_positive factors j : forallb Qpositive factors = true -> 0 < Q2R (factor factors j).
Proof.
  intros Hall. apply Qpositive_correct. unfold factor.
  destruct (nth_in_or_default j factors 1%Q) as [Hin | ->]; [now apply (proj1 (forallb_forall _ _) Hall) | reflexivity].
Qed.

Lemma all_below n P : forallb P (range n) = true -> forall j, (j < n)%nat -> P j = true.
Proof. intros Hall j Hj%in_range. now apply (proj1 (forallb_forall _ _) Hall). Qed.

Section Covsafe.
  Variables (d : nat) (B τ : Q) (rows : list (list Q)) (factors : list Q).

  Let h := (length rows / 2)%nat.
  Definition parameters_of := {| columns := d; pairs := h; bound := Q2R B; blur := Q2R τ |}.
  Let c := parameters_of.
  Let x := table_of rows.

  (* rounds lists R_1, R_2, and so on. *)
  Definition covsafe_gives (rounds : list (list nat)) : Prop :=
    forall t j, (t < length rounds)%nat -> (j < h)%nat ->
    removed c x (logs factors) (S t) j = member (nth t rounds []) j.

  Let Qcontribution j a b : Q :=
    match row_of rows j, row_of rows (h + j) with
    | Some u, Some v => (u a - v a) * (u b - v b) + Qindicator (a =? b) * (τ * τ * (u a * u a + v a * v a))
    | _, _ => 0
    end%Q.
  Let Qcovariance gone a b : Q :=
    Qsum (range h) (fun j => Qindicator (negb (gone j)) / inject_Z (Z.of_nat (2 * h)) * Qcontribution j a b)%Q.
  Let Qtoo_large gone j : option bool :=
    let limit := (B / (factor factors j * factor factors h))%Q in
    match row_of rows j, row_of rows (h + j) with
    | Some _, Some _ => option_map (Qless (Some (limit * limit)%Q))
        (Qsquared_norm (list_prod (range d) (range d)) (fun ab => fst ab * d + snd ab)%nat
           (fun ab ce => Qcovariance gone (fst ab) (fst ce) * Qcovariance gone (snd ab) (snd ce))%Q
           (fun ab => Qcontribution j (fst ab) (snd ab)))
    | _, _ => Some true
    end.
  Definition check_covsafe (rounds : list (list nat)) : bool :=
    let check t j := match Qtoo_large (member (nth t ([] :: rounds) [])) j with
                     | Some large => eqb large (member (nth t rounds []) j) | None => false end in
    Qpositive B && forallb Qpositive factors && forallb (fun t => forallb (check t) (range h)) (range (length rounds)).

  Lemma Qcontribution_correct j a b : contribution c x j a b = Q2R (Qcontribution j a b).
  Proof.
    unfold contribution, pair_matrix, Qcontribution, x, table_of.
    change (pairs c) with h.
    destruct (row_of rows j), (row_of rows (h + j)); simpl; rewrite ?RMicromega.Q2R_0; try reflexivity.
    repeat rewrite ?Q2R_plus, ?Q2R_mult, ?Q2R_minus, ?Qindicator_correct.
    ring.
  Qed.

  Lemma Qcovariance_correct gone a b : covariance c x gone a b = Q2R (Qcovariance gone a b).
  Proof.
    unfold Qcovariance. rewrite Qsum_correct. apply sum_ext.
    change (pairs c) with h. intros j Hj%in_range.
    rewrite Q2R_mult, Q2R_div, Qindicator_correct, Qcontribution_correct, INR_IZR_INZ
      by (unfold Qeq, inject_Z; cbn [Qnum Qden]; lia).
    do 2 f_equal. unfold Q2R, inject_Z. cbn [Qnum Qden]. lra.
  Qed.

  Lemma Qtoo_large_correct gone j large : 0 < Q2R B -> forallb Qpositive factors = true ->
    Qtoo_large gone j = Some large -> too_large c x (logs factors) (covariance c x gone) j = large.
  Proof.
    intros HB Hfactors. pose proof (factor_positive _ j Hfactors).
    pose proof (factor_positive _ h Hfactors).
    unfold Qtoo_large. cbv zeta. set (limit := (B / _)%Q).
    set (computed := Qsquared_norm _ _ _ _).
    assert (Hlimit : exp (ln (bound c) - pair_noise c (logs factors) j) = Q2R limit).
    { unfold pair_noise, logs, limit. change (pairs c) with h.
      rewrite Q2R_div, Q2R_mult, <- ln_mult, <- ln_div, exp_ln; auto using Rmult_lt_0_compat, Rdiv_lt_0_compat.
      intros Hzero%Qeq_eqR.
      rewrite Q2R_mult, RMicromega.Q2R_0 in Hzero. nra. }
    assert (Hnorm : pair_norm c x (covariance c x gone) j = match row_of rows j, row_of rows (h + j) with
                    | Some _, Some _ => whitened_norm d (covariance c x gone) (contribution c x j) | _, _ =>
                      p_infty end).
    { unfold pair_norm, contribution, pair_matrix, x, table_of.
      change (pairs c) with h.
      now destruct (row_of rows j), (row_of rows (h + j)). }
    intros Hlarge. apply eq_iff_eq_true.
    rewrite <- !not_false_iff_true, not_too_large, Hnorm.
    destruct (row_of rows j), (row_of rows (h + j)); try now injection Hlarge as <-.
    destruct computed as [square|] eqn:Hsquare; [injection Hlarge as <- | discriminate].
    unfold whitened_norm.
    rewrite root_at_most, Hlimit by (left; apply exp_pos).
    erewrite Qsquared_norm_correct; [.. | exact Hsquare].
    - rewrite <- Q2R_mult, <- less_false.
      now rewrite (Qless_correct (Some (limit * limit)%Q) square : less (Q2R _) _ = _).
    - intros. unfold kronecker.
      now rewrite Q2R_mult, !Qcovariance_correct.
    - intros. apply Qcontribution_correct.
    - apply kronecker_semidefinite; apply (covariance_gram c).
  Qed.

  Lemma check_covsafe_correct rounds : check_covsafe rounds = true -> covsafe_gives rounds.
  Proof.
    intros [[HB%Qpositive_correct Hfactors]%andb_true_iff Hrounds]%andb_true_iff t j Ht.
    enough (Hall : forall t, (t <= length rounds)%nat -> forall j, (j < h)%nat ->
                   removed c x (logs factors) t j = member (nth t ([] :: rounds) []) j) by now apply (Hall (S t)).
    clear t j Ht.
    induction t as [|t IH]; intros Ht j Hj; [reflexivity|].
    pose proof (all_below _ _ (all_below _ _ Hrounds t Ht) j Hj) as Hcheck.
    cbv beta in Hcheck.
    destruct (Qtoo_large _ j) as [large|] eqn:Hlarge; [apply eqb_prop in Hcheck | discriminate].
    apply Qtoo_large_correct in Hlarge; try assumption. cbn [nth].
    rewrite pruned_in_one_iteration, <- Hcheck, <- Hlarge.
    apply eq_iff_eq_true.
    split; apply still_too_large; intros i Hi; now rewrite IH by (assumption || lia).
  Qed.
End Covsafe.

Section Meansafe.
  Variables (A : list (list Q)) (B : Q) (k : nat) (groups : list (list nat)) (factors factors' : list Q)
    (rows : list (list Q)).

  Let d := length A.
  Let p := length groups.
  Let QA a := cell (nth a A []).
  Definition matrix_of : matrix := fun a b => Q2R (QA a b).
  Let x := table_of rows.

  Definition meansafe_gives (t : nat) (rejected_rows : list nat) : Prop :=
    pruned_count d matrix_of (Q2R B) k groups (logs factors) (logs factors') x = t /\
    filter (rejected d matrix_of (Q2R B) k groups (logs factors) (logs factors') x) (range (length rows)) =
    rejected_rows.

  Let Qsquared_distance (ends : nat * nat) : option (option Q) :=
    match row_of rows (fst ends), row_of rows (snd ends) with
    | Some u, Some v => Qsquared_norm (range d) (fun a => a) QA (fun a => u a - v a)%Q
    | _, _ => Some None
    end.
  Let Qlarger (q q' : option (option Q)) :=
    match q, q' with Some q, Some q' => Some (if Qless q q' then q' else q) | _, _ => None end.
  Let Qsquared_diameter group := fold_right Qlarger (Some (Some 0%Q)) (map Qsquared_distance (list_prod group group)).
  (* Groups are compared by squared diameter times squared factor, and the threshold is B/16. *)
  Let Qpruned (square : nat -> option Q) j : bool :=
    let y i := Qstretch (factor factors i) (square i) in
    (count p (fun i => Qless (y j) (y i) || negb (Qless (y i) (y j)) && (i <? j)) <? k) &&
    Qless (Qstretch (1 # 4) (Some B)) (Qstretch (factor factors' j) (square j)).
  Definition check_meansafe (t : nat) (rejected_rows : list nat) : bool :=
    let squares := map Qsquared_diameter groups in
    let pruned := Qpruned (fun j => match nth j squares (Some (Some 0%Q)) with Some q => q | None => None end) in
    let rejected i := existsb (fun j => pruned j && member (nth j groups []) i) (range p) in
    forallb Qpositive (B :: factors ++ factors') &&
    forallb (fun a => forallb (fun b => Qeq_bool (QA a b) (QA b a)) (range d)) (range d) &&
    forallb (fun square => match square with Some _ => true | None => false end) squares &&
    (count p pruned =? t) &&
    if list_eq_dec Nat.eq_dec (filter rejected (range (length rows))) rejected_rows then true else false.

  Lemma Qsquared_diameter_correct group q : symmetric (range d) matrix_of ->
    Qsquared_diameter group = Some q -> Rbar_le 0 (extend q) /\ diameter d matrix_of x group = root (extend q).
  Proof.
    intros Hsymmetric. unfold Qsquared_diameter, diameter. revert q.
    induction (list_prod group group) as [|ends rest IH]; cbn [map fold_right]; intros q.
    - intros [= <-]. simpl. rewrite RMicromega.Q2R_0, sqrt_0.
      split; [lra | reflexivity].
    - destruct (Qsquared_distance ends) as [first|] eqn:Hfirst; [|discriminate].
      destruct (fold_right Qlarger _ _) as [others|]; [intros [= <-] | discriminate].
      destruct (IH others eq_refl) as [Hnonneg ->].
      replace (distance _ _ _ _ _) with (root (extend first)).
      + rewrite root_of_larger, <- Qless_correct. unfold larger.
        destruct (less _ _) eqn:Horder; [easy|].
        split; [|reflexivity].
        now apply (Rbar_le_trans _ _ _ Hnonneg), less_false.
      + unfold Qsquared_distance in Hfirst.
        unfold distance, x, table_of.
        destruct (row_of rows (fst ends)), (row_of rows (snd ends)); try now injection Hfirst as <-.
        cbn [option_map].
        erewrite Qsquared_norm_correct; [reflexivity | .. | exact Hfirst]; auto using Q2R_minus.
  Qed.

  Lemma Qpruned_correct square j : 0 < Q2R B -> forallb Qpositive factors = true -> forallb Qpositive factors' = true ->
    (forall i, Rbar_le 0 (extend (square i)) /\ diameter d matrix_of x (nth i groups []) = root (extend (square i))) ->
    (j < p)%nat -> pruned d matrix_of (Q2R B) k groups (logs factors) (logs factors') x j = Qpruned square j.
  Proof.
    intros HB Hfactors Hfactors' Hsquare Hj.
    pose proof (fun l Hl i => Qstretch_correct _ _ (factor_positive l i Hl) (proj1 (Hsquare i))) as Hstretch.
    assert (Hnoisy : forall l i, forallb Qpositive l = true ->
              noisy (log_diameter d matrix_of groups x) (logs l) i =
                log (root (extend (Qstretch (factor l i) (square i))))).
    { intros l i Hl. unfold noisy, log_diameter.
      rewrite (proj2 (Hsquare i)). now apply Hstretch. }
    destruct (Qstretch_correct (1 # 4) (Some B)) as [Hthreshold_nonneg Hthreshold];
      [unfold Q2R; simpl; lra | simpl; lra |].
    unfold pruned, topk, Qpruned.
    rewrite nth_map_range by assumption.
    replace (_ <? k) with (selected p k (noisy (log_diameter d matrix_of groups x) (logs factors)) j).
    - fold p. destruct (selected _ _ _ _); [|reflexivity]. cbn [andb].
      rewrite <- Qless_correct, <- (less_logs (extend _)), <- Hthreshold, Hnoisy by (assumption || now apply Hstretch).
      f_equal. apply sqrt_lt_R0 in HB. simpl.
      destruct (Rlt_dec _ _); [|contradiction].
      simpl.
      replace (Q2R (1 # 4)) with (/ 4) by (unfold Q2R; simpl; lra).
      rewrite <- ln_mult; [reflexivity | lra..].
    - unfold selected, rank. do 2 f_equal. extensionality i.
      unfold beats.
      now rewrite !Hnoisy, !less_logs, !Qless_correct by (assumption || now apply Hstretch).
  Qed.

  Lemma check_meansafe_correct t rejected_rows :
    check_meansafe t rejected_rows = true -> meansafe_gives t rejected_rows.
  Proof.
    unfold check_meansafe. cbv zeta.
    set (square := fun j => match nth j _ _ with Some q => q | None => None end).
    cbn [forallb]. rewrite forallb_app, !andb_true_iff, Nat.eqb_eq.
    intros [[[[(HB%Qpositive_correct & Hfactors & Hfactors') Hmirror] Hchecked] <-] Hrows].
    destruct (list_eq_dec _ _ _) as [<- | _]; [|discriminate].
    assert (Hsymmetric : symmetric (range d) matrix_of).
    { intros a b Ha%in_range Hb%in_range.
      apply Qeq_eqR, Qeq_bool_eq, (all_below _ _ (all_below _ _ Hmirror a Ha) b Hb). }
    assert (Hpruned : forall j, In j (range p) ->
              pruned d matrix_of (Q2R B) k groups (logs factors) (logs factors') x j = Qpruned square j).
    { intros j Hj%in_range. apply Qpruned_correct; try assumption.
      intros i. apply Qsquared_diameter_correct; [assumption|].
      rewrite <- (map_nth Qsquared_diameter). unfold square.
      change (Qsquared_diameter []) with (Some (Some 0%Q)).
      destruct (nth_in_or_default i (map Qsquared_diameter groups) (Some (Some 0%Q))) as [Hin | ->]; [|reflexivity].
      apply (proj1 (forallb_forall _ _) Hchecked) in Hin.
      now destruct (nth i (map _ _) _). }
    split.
    - apply (f_equal (@length nat)), filter_ext_in, Hpruned.
    - apply filter_ext. intros i. unfold rejected. fold p.
      induction (range p) as [|j l IH]; [reflexivity|].
      cbn [existsb]. rewrite Hpruned, IH; auto with datatypes.
  Qed.
End Meansafe.
