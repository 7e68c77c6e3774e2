(* Which pairs COVSAFE removes, on one table and on two that differ in one pair [DHK23, Sections 6.1 and 6.3]. *)
From Privmean.paper Require Export lemmas.WhitenedNorm.

Section Covsafe.
  Variable c : covsafe_parameters.
  Let axes := range (columns c).
  Let n := INR (2 * pairs c).

  Lemma weight_nonneg kept : 0 <= indicator kept / n.
  Proof.
    apply Rmult_le_pos; [apply indicator_bounds|].
    destruct (pos_INR (2 * pairs c)) as [Hn | Hn]; fold n in Hn; [auto with real | rewrite <- Hn, Rinv_0; lra].
  Qed.

  Lemma contribution_gram x j : gram (columns c) (contribution c x j).
  Proof.
    unfold contribution, pair_matrix.
    destruct (x j) as [u|], (x (pairs c + j)%nat) as [v|]; try apply gram_zero.
    apply (gram_plus_diagonal _ (fun a => u a - v a)). intros a.
    apply Rmult_le_pos; nra.
  Qed.

  Lemma covariance_gram x gone : gram (columns c) (covariance c x gone).
  Proof. apply gram_sum; intros j; [apply weight_nonneg | apply contribution_gram]. Qed.

  (* Pair j's share of the variance along u. *)
  Let share x gone u j := indicator (negb (gone j)) / n * form axes (contribution c x j) u u.

  Lemma variance_as_sum x gone u : form axes (covariance c x gone) u u = sum_over (range (pairs c)) (share x gone u).
  Proof.
    unfold covariance.
    induction (range (pairs c)) as [|j l IH]; simpl.
    - apply dot_zero. intros a _. unfold times. rewrite dot_comm.
      now apply dot_zero.
    - rewrite <- IH. now apply form_linear.
  Qed.

  Lemma share_nonneg x gone u j : 0 <= share x gone u j.
  Proof. apply Rmult_le_pos; [apply weight_nonneg | apply gram_semidefinite, contribution_gram]. Qed.

  Lemma share_le x x' gone gone' u j :
    pair_matrix c x j = pair_matrix c x' j -> (gone' j = true -> gone j = true) ->
    share x gone u j <= share x' gone' u j.
  Proof.
    intros Hsame Hgone.
    pose proof (share_nonneg x' gone' u j) as Hnonneg.
    unfold share, contribution in *. rewrite Hsame.
    destruct (gone j); [simpl in *; lra|].
    destruct (gone' j); [now discriminate Hgone | lra].
  Qed.

  Lemma covariance_grows x gone gone' :
    (forall j, (j < pairs c)%nat -> gone' j = true -> gone j = true) ->
    below axes (covariance c x gone) 1 (covariance c x gone').
  Proof.
    intros Hgone u. rewrite Rmult_1_l, !variance_as_sum.
    apply sum_le. intros j Hj%in_range. apply share_le; auto.
  Qed.

  Lemma not_too_large x z Σ j :
    too_large c x z Σ j = false <-> Rbar_le (pair_norm c x Σ j) (exp (ln (bound c) - pair_noise c z j)).
  Proof. unfold too_large. now rewrite less_false, log_at_most. Qed.

  (* A pair that passes still passes if the covariance shrinks by at most e^s and its noise falls by s. *)
  Lemma still_passes x x' z z' gone gone' s j :
    pair_matrix c x j = pair_matrix c x' j -> pair_noise c z' j <= pair_noise c z j - s ->
    below axes (covariance c x gone) (exp s) (covariance c x' gone') ->
    too_large c x z (covariance c x gone) j = false -> too_large c x' z' (covariance c x' gone') j = false.
  Proof.
    intros Hsame Hnoise Hbelow. rewrite !not_too_large.
    unfold pair_norm. rewrite <- Hsame.
    destruct (pair_matrix c x j) as [A|]; [|easy]. intros Hpasses.
    apply (whitened_norm_monotone _ _ (covariance c x' gone') (exp s)) in Hpasses;
      auto using covariance_gram, exp_pos with real.
    apply (Rbar_le_trans _ _ _ Hpasses). rewrite <- exp_plus.
    apply exp_le. lra.
  Qed.

  Section OneRun.
    Variables (x : table) (z : nat -> R).

    Lemma removed_stays t j : removed c x z t j = true -> removed c x z (S t) j = true.
    Proof. simpl. now intros ->. Qed.

    Lemma still_too_large gone gone' j : (forall j, (j < pairs c)%nat -> gone j = true -> gone' j = true) ->
      too_large c x z (covariance c x gone) j = true -> too_large c x z (covariance c x gone') j = true.
    Proof.
      intros Hgone. rewrite <- !not_false_iff_true. intros Hlarge.
      contradict Hlarge. revert Hlarge.
      apply (still_passes _ _ _ _ _ _ 0); [reflexivity | lra |].
      rewrite exp_0. now apply covariance_grows.
    Qed.

    Lemma pruned_in_one_iteration t j : removed c x z (S t) j = too_large c x z (covariance c x (removed c x z t)) j.
    Proof.
      induction t as [|t IH]; [reflexivity|].
      change (removed c x z (S (S t)) j) with
        (removed c x z (S t) j || too_large c x z (covariance c x (removed c x z (S t))) j).
      destruct (removed c x z (S t) j); [|reflexivity].
      symmetry.
      apply (still_too_large (removed c x z t)); auto using removed_stays.
    Qed.

    Lemma pruned_ever T j :
      converged c x z T -> removed c x z T j = too_large c x z (covariance c x (removed c x z T)) j.
    Proof.
      intros [Hpositive Hsame]. destruct T as [|t]; [lia|].
      replace (S t - 1)%nat with t in Hsame by lia.
      rewrite pruned_in_one_iteration. apply eq_iff_eq_true.
      split; apply still_too_large; intros i Hi; now rewrite (Hsame i Hi).
    Qed.

    (* Each round that has not converged removes a pair. *)
    Lemma loop_ends : exists T, (T <= pairs c + 1)%nat /\ converged c x z T.
    Proof.
      assert (Hprogress : forall t, (exists T, (T <= t)%nat /\ converged c x z T) \/
        (t <= count (pairs c) (removed c x z t))%nat).
      { induction t as [|t [(T & HT & Hconverged) | Hcount]]; [right; lia | left; exists T; auto |].
        destruct (classic (exists j, (j < pairs c)%nat /\ removed c x z (S t) j <> removed c x z t j))
          as [(j & Hj & Hnew) | Hnone].
        - right. apply (Nat.le_lt_trans _ _ _ Hcount).
          pose proof (removed_stays t j).
          apply (count_lt _ _ _ j); auto using removed_stays; destruct (removed c x z (S t) j), (removed c x z t j);
            intuition.
        - left. exists (S t). repeat split; try lia.
          replace (S t - 1)%nat with t by lia. intros j Hj. apply NNPP.
          eauto. }
      destruct (Hprogress (pairs c + 1)%nat) as [|Hcount]; [assumption|].
      pose proof (count_complement (pairs c) (removed c x z (pairs c + 1))).
      lia.
    Qed.
  End OneRun.

  Section TwoRuns.
    Variables (x x' : table) (z z' : nat -> R) (i T : nat).
    Hypothesis same_pairs : agree_except c i x x'.
    Hypothesis final : converged c x z T.

    Let gone := removed c x z T.

    Lemma variance_without_pair gone' u :
      (forall j, other_pair c i j -> gone' j = true -> gone j = true) -> (i < pairs c)%nat ->
      form axes (covariance c x gone) u u <= share x gone u i + form axes (covariance c x' gone') u u.
    Proof.
      intros Hgone Hi. rewrite !variance_as_sum.
      replace (share x gone u i) with (sum_over (range (pairs c)) (fun j => if j =? i then share x gone u i else 0)).
      - rewrite <- sum_plus. apply sum_le. intros j Hj%in_range.
        destruct (Nat.eqb_spec j i) as [-> | Hji].
        + pose proof (share_nonneg x' gone' u i). lra.
        + rewrite Rplus_0_l.
          apply share_le; [apply same_pairs | apply Hgone]; now split.
      - rewrite (sum_single _ _ i), Nat.eqb_refl; [reflexivity | apply range_distinct | now apply in_range |].
        now intros j _ ->%Nat.eqb_neq.
    Qed.

    (* The induction behind all four relations. Pair i holds at most 1 - e^-s of the final variance on x in any
       direction. So while x' has removed only what x removes, its covariance is at least e^-s times that of x. *)
    Lemma removes_no_more s t : (i < pairs c)%nat ->
      (forall u, share x gone u i <= (1 - exp (- s)) * form axes (covariance c x gone) u u) ->
      (forall j, other_pair c i j -> removed c x' z' t j = true -> gone j = false ->
                 pair_noise c z' j <= pair_noise c z j - s) ->
      forall j, other_pair c i j -> removed c x' z' t j = true -> gone j = true.
    Proof.
      intros Hi Hshare.
      induction t as [|t IH]; intros Hnoise j Hj Hremoved; [discriminate|].
      apply not_false_iff_true. intros Hkept.
      specialize (IH ltac:(auto using removed_stays)).
      enough (removed c x' z' (S t) j = false) by congruence.
      rewrite pruned_in_one_iteration.
      apply (still_passes x x' z z' gone _ s); auto.
      - intros u. pose proof (variance_without_pair _ u IH Hi).
        specialize (Hshare u).
        rewrite Rmult_comm. apply Rle_div_l; [apply exp_pos|].
        unfold Rdiv. rewrite <- exp_Ropp. lra.
      - unfold gone. now rewrite <- pruned_ever.
    Qed.

    Lemma share_of_zero_pair u : zero_pair c x i -> share x gone u i = 0.
    Proof.
      intros Hzero. apply Rmult_eq_0_compat_l, dot_zero.
      intros a Ha%in_range. unfold times.
      rewrite dot_comm. apply dot_zero. intros b Hb%in_range. auto.
    Qed.

    (* A kept pair has a norm of at most B√e, so its share is at most g = B√e/n. For g ≤ ½, g ≤ 1 - e^-2g. *)
    Lemma share_of_any_pair u : 0 < bound c -> 2 * bound c * sqrt (exp 1) <= n -> - 1 / 2 <= pair_noise c z i ->
      share x gone u i <= (1 - exp (- (2 * bound c * sqrt (exp 1) / n))) * form axes (covariance c x gone) u u.
    Proof.
      intros HB Hn Hnoise. set (q := bound c * sqrt (exp 1)).
      set (g := q / n).
      assert (Hroot : sqrt (exp 1) = exp (1 / 2)).
      { apply sqrt_lem_1; auto using exp_pos with real.
        rewrite <- exp_plus. f_equal. lra. }
      assert (Hq : 0 < q) by (unfold q; rewrite Hroot; pose proof (exp_pos (1 / 2)); nra).
      rewrite Rmult_assoc in *. fold q in Hn |- *.
      replace (2 * q / n) with (2 * g) by (unfold g; lra).
      assert (Hg : 0 < g <= 1 / 2) by (split; [apply Rdiv_lt_0_compat | apply Rle_div_l]; lra).
      assert (Hexp : g <= 1 - exp (- (2 * g))).
      { pose proof (exp_ineq1_le (2 * g)). pose proof (exp_pos (2 * g)).
        rewrite exp_Ropp.
        enough (1 / exp (2 * g) <= 1 - g) by lra.
        apply Rle_div_l; nra. }
      pose proof (proj2 (gram_semidefinite _ _ (covariance_gram x gone)) u) as Hvariance.
      fold axes in Hvariance.
      enough (share x gone u i <= g * form axes (covariance c x gone) u u) by nra.
      unfold share. destruct (gone i) eqn:Hkept; simpl; [nra|].
      unfold gone in Hkept.
      rewrite pruned_ever, not_too_large in Hkept by assumption.
      unfold pair_norm, contribution in *.
      destruct (pair_matrix c x i) as [A|]; [|contradiction].
      assert (Hbelow : below axes A q (covariance c x gone)).
      { apply whitened_norm_bounds; [apply covariance_gram | lra |].
        apply (Rbar_le_trans _ _ _ Hkept).
        unfold q. rewrite Hroot, <- (exp_ln _ HB), <- exp_plus, ln_exp.
        apply exp_le. lra. }
      specialize (Hbelow u).
      assert (0 < / n) by (apply Rinv_0_lt_compat; lra). unfold g.
      nra.
    Qed.
  End TwoRuns.

  (* Relations (a) and (b): only a pair that would break the conclusion needs its noise bounded. *)
  Lemma zeroing_removes_more x x' z z' i T T' :
    (i < pairs c)%nat -> agree_except c i x x' -> converged c x' z' T' -> zero_pair c x' i ->
    (forall j, other_pair c i j -> removed c x z T j = true -> removed c x' z' T' j = false ->
               pair_noise c z j <= pair_noise c z' j) ->
    forall j, other_pair c i j -> removed c x z T j = true -> removed c x' z' T' j = true.
  Proof.
    intros Hi Hsame Hfinal Hzero Hnoise.
    apply (removes_no_more x' x z' z i T') with (s := 0); try assumption.
    - intros j Hj. symmetry. auto.
    - intros u.
      rewrite share_of_zero_pair, Ropp_0, exp_0 by assumption. lra.
    - intros j. rewrite Rminus_0_r. apply Hnoise.
  Qed.

  (* Relations (c) and (d), likewise. *)
  Lemma lowering_removes_less x x' z z' i T T' :
    (i < pairs c)%nat -> agree_except c i x x' -> converged c x z T ->
    0 < bound c -> 2 * bound c * sqrt (exp 1) <= n -> - 1 / 2 <= pair_noise c z i ->
    (forall j, other_pair c i j -> removed c x' z' T' j = true -> removed c x z T j = false ->
               pair_noise c z' j <= pair_noise c z j - 2 * bound c * sqrt (exp 1) / n) ->
    forall j, other_pair c i j -> removed c x' z' T' j = true -> removed c x z T j = true.
  Proof.
    intros Hi Hsame Hfinal HB Hn Hnoise.
    apply removes_no_more; auto using share_of_any_pair.
  Qed.

  Lemma pair_norm_without_blur x gone j u v : blur c = 0 -> x j = Some u -> x (pairs c + j)%nat = Some v ->
    pair_norm c x (covariance c x gone) j = squared_norm axes (covariance c x gone) (fun a => u a - v a).
  Proof.
    intros Hblur Hu Hv. unfold pair_norm, pair_matrix.
    rewrite Hu, Hv, Hblur.
    apply whitened_norm_outer; [apply covariance_gram | intros; ring].
  Qed.
End Covsafe.
